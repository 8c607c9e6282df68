import fc from 'fast-check';

/** Groups of characters that ICU weighs together, reorders, expands or ignores. */
export const ALPHABETS = [
  'abAB 01-_.~',
  'aAeEéÉè\u0301\u0323\u0300zZ',
  'sSßtæaeﬁfiǉlj…½12.',
  'lL·\u0387ŀa',
  'иИйЙ\u0306\u0323кеё',
  'เแกขา\u0e33\u0e4d\u0e48\u0e38ເກ',
  'اآأويئ\u0653\u0654\u0655\u064e\u0640ب',
  'கஒஔ\u0bc6\u0bbe\u0bd7\u0bcaক\u09c7\u09beဥဦ\u102e\u1b05\u1b06\u1b35',
  'ཀ\u0f71\u0f72\u0f73\u0f80\u0fb2\u0f74',
  '가각간나힣a ',
  '가각\u1100\u1161\u11a8ㄱ東',
  'かがカー\u3099ゝﾞ東京',
  'a\0\x01\t\xad\u200d\ufe0f\x7f',
  'a\uffff\ufffe\ufffd\uf800\ue000\ud7ff😀😁\u{10ffff}',
].map((letters) => [...letters]);
ALPHABETS.push(['a', '\ud83d', '\ude00', '\udbff', '\udfff', '\uffff']);

export const alphabet = fc.oneof(
  fc.constantFrom(...ALPHABETS),
  fc.uniqueArray(fc.constantFrom(...ALPHABETS.flat()), { minLength: 2, maxLength: 8 }),
);

export const textOf = (letters: string[], maxLength = 5) => fc.string({ unit: fc.constantFrom(...letters), maxLength });

export const number = fc.oneof(
  fc.integer({ min: -3, max: 3 }),
  fc.constantFrom(-0, 1 + 2 ** -52, -1 - 2 ** -52, Number.MAX_VALUE, -Number.MAX_VALUE, Number.MIN_VALUE),
  fc.double({ noNaN: true, noDefaultInfinity: true }),
);

/** Small values over few letters, so that ties and shared beginnings are common. */
export const jsonOf = (letters: string[]) =>
  fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 2 },
      fc.oneof(textOf(letters, 2), number, fc.constantFrom(null, false, true)),
      fc.array(tie('value'), { maxLength: 3 }),
      fc.dictionary(textOf(letters, 1), tie('value'), { maxKeys: 2 }),
    ),
  })).value;
