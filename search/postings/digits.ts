/**
 * Whole numbers as text, since pages are JSON. A number is its low digits in base 32, least first, as the characters
 * 96 to 127, and then what is left of it, below 57, as one of 35 to 91. JSON escapes none of these, and each takes a
 * byte, in memory and on disk. Text is its length, and then itself.
 */
const LAST = 35;
const LAST_VALUES = 57;
const MORE = 96;

/** Adds the characters of `number` to `codes`. */
export function pushDigits(codes: number[], number: number): void {
  for (; number >= LAST_VALUES; number = (number - (number & 31)) / 32) codes.push(MORE + (number & 31));
  codes.push(LAST + number);
}

/** Adds the characters of `counted(text)` to `codes`. */
export function pushCounted(codes: number[], text: string): void {
  pushDigits(codes, text.length);
  for (let i = 0; i < text.length; i++) codes.push(text.charCodeAt(i));
}

/** The most codes to pass to a function, or to gather before they become text, which takes an eighth of the memory. */
export const MAX_CODES = 8192;

export function textOf(codes: number[]): string {
  if (codes.length === 0) return '';
  if (codes.length <= MAX_CODES) return String.fromCharCode.apply(null, codes);
  let text = '';
  for (let at = 0; at < codes.length; at += MAX_CODES) text += textOf(codes.slice(at, at + MAX_CODES));
  return text;
}

export function digits(number: number): string {
  if (number < LAST_VALUES) return String.fromCharCode(LAST + number);
  return String.fromCharCode(MORE + (number & 31)) + digits((number - (number & 31)) / 32);
}

export const counted = (text: string): string => digits(text.length) + text;

/** V8 copies a shorter slice by itself. */
const LONG_SLICE = 13;

/** A slice keeps all of the text that it was cut from in memory, and a copy does not. */
export const copyOf = (text: string): string => (text.length < LONG_SLICE ? text : JSON.parse(JSON.stringify(text)));

export class DigitReader {
  constructor(
    public text: string,
    public at = 0,
  ) {}

  number(): number {
    let code = this.text.charCodeAt(this.at++);
    if (code < MORE) return code - LAST;
    let number = 0;
    let scale = 1;
    for (; code >= MORE; code = this.text.charCodeAt(this.at++)) {
      number += (code - MORE) * scale;
      scale *= 32;
    }
    return number + (code - LAST) * scale;
  }

  skipNumbers(count: number): void {
    const { text } = this;
    let { at } = this;
    while (count > 0 && at < text.length) if (text.charCodeAt(at++) < MORE) count--;
    this.at = at;
  }

  string(length: number = this.number()): string {
    this.at += length;
    return this.text.slice(this.at - length, this.at);
  }

  skipString(): void {
    const length = this.number();
    this.at += length;
  }
}
