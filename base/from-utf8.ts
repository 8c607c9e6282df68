let decoder: TextDecoder | undefined;

/** The bytes must be UTF-8, with no byte order mark. Jest's jsdom lacks `TextDecoder`. */
export function fromUtf8(bytes: Uint8Array): string {
  if (typeof TextDecoder !== 'function') {
    return decodeURIComponent(Array.from(bytes, (byte) => `%${byte.toString(16).padStart(2, '0')}`).join(''));
  }
  decoder ??= new TextDecoder();
  return decoder.decode(bytes);
}
