/** UTF-8 that needs no `TextEncoder`, which Jest's jsdom lacks. A lone surrogate counts as U+FFFD. */

const LONE_SURROGATES = /\p{Surrogate}/gu;

export function utf8Length(text: string): number {
  let bytes = text.length;
  for (let i = 0; i < text.length; i++) {
    const point = text.codePointAt(i) as number;
    if (point >= 0x80) bytes += point < 0x800 ? 1 : 2;
    if (point > 0xffff) i++;
  }
  return bytes;
}

export function toUtf8(text: string): Uint8Array {
  if (typeof TextEncoder === 'function') return new TextEncoder().encode(text);
  const escapes = encodeURIComponent(text.replace(LONE_SURROGATES, '\ufffd')).match(/%..|./g) ?? [];
  return Uint8Array.from(escapes, (it) => (it.length === 1 ? it.charCodeAt(0) : Number.parseInt(it.slice(1), 16)));
}
