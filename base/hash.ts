/** SHA-1, as in FIPS 180-4. The platform's own is asynchronous, and a page served over plain HTTP has none. */
import { toUtf8 } from './utf8.js';

const ROUND_CONSTANTS = [0x5a827999, 0x6ed9eba1, 0x8f1bbcdc, 0xca62c1d6];

const rotate = (word: number, bits: number): number => (word << bits) | (word >>> (32 - bits));

/** Forty hex digits that stand for `text`. For names and signatures, not for secrets. */
export function hashOf(text: string): string {
  const bytes = toUtf8(text);
  // Blocks of 16 big-endian words hold the bytes, a set bit, zeros, and the length in bits.
  const message = new Int32Array(16 * Math.ceil((bytes.length + 9) / 64));
  for (let i = 0; i <= bytes.length; i++) message[i >> 2] |= (bytes[i] ?? 0x80) << (24 - 8 * (i & 3));
  message.set([bytes.length / 2 ** 29, bytes.length * 8], message.length - 2);

  let state = [0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476, 0xc3d2e1f0];
  const words = new Int32Array(80);
  for (let from = 0; from < message.length; from += 16) {
    let [a, b, c, d, e] = state;
    for (let i = 0; i < 80; i++) {
      words[i] = i < 16 ? message[from + i] : rotate(words[i - 3] ^ words[i - 8] ^ words[i - 14] ^ words[i - 16], 1);
      const round = (i / 20) | 0;
      const mixed = round === 0 ? (b & c) | (~b & d) : round === 2 ? (b & c) | (b & d) | (c & d) : b ^ c ^ d;
      const next = (rotate(a, 5) + mixed + e + ROUND_CONSTANTS[round] + words[i]) | 0;
      e = d;
      d = c;
      c = rotate(b, 30);
      b = a;
      a = next;
    }
    state = [a, b, c, d, e].map((word, i) => (state[i] + word) | 0);
  }
  return state.map((word) => (word >>> 0).toString(16).padStart(8, '0')).join('');
}
