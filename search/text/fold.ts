/** Maps the different ways to write a word to one. */

/** Lower case by code point, which unlike JavaScript's keeps every offset and ignores a letter's neighbours. */
export const lowerCase = (text: string): string =>
  (/[İΣ]/.test(text) ? text.replaceAll('İ', 'i').replaceAll('Σ', 'σ') : text).toLowerCase();

const isAscii = (text: string): boolean => !/[^ -~]/.test(text);

/** Accents, and the optional vowels of Hebrew and Arabic. The marks of other scripts make different letters. */
const ACCENTS = /\p{M}(?<=[\u0300-\u036f\u0591-\u05c7\u064b-\u065f\u0670])|\u0640/gu;

/** Letters that Unicode does not decompose. */
const PLAIN: Record<string, string> = {
  ß: 'ss',
  æ: 'ae',
  œ: 'oe',
  þ: 'th',
  ø: 'o',
  đ: 'd',
  ð: 'd',
  ł: 'l',
  ħ: 'h',
  ı: 'i',
  ς: 'σ',
  '’': "'",
};

/** Drops the accents of a word in lower case, and undoes its ligatures and wide forms. */
export function foldAccents(word: string): string {
  if (isAscii(word)) return word;
  const bare = lowerCase(word.normalize('NFKD').replace(ACCENTS, '').normalize('NFC'));
  return bare.replace(/[^ -~]/g, (letter) => PLAIN[letter] ?? letter);
}

/** Invisible characters such as the soft hyphen, rarer accents, the marks of the Koran and of Syriac, and India's nuktas. */
const OPTIONAL =
  /[\p{Default_Ignorable_Code_Point}\p{Cf}\p{Me}]|[\u0483-\u0487]|[\u1ab0-\u1ace]|[\u1dc0-\u1dff]|[\ufe20-\ufe2f]|[\u0610-\u061a]|[\u06d6-\u06ed]|[\u0730-\u074a]|\u093c|\u09bc|\u0a3c|\u0abc|\u0b3c/gu;

/** Letters for which people type a commoner one. Arabic and Persian keyboards differ in yeh, kaf and heh. */
const TYPED_AS: Record<string, string> = {
  ŧ: 't',
  ŋ: 'n',
  ə: 'e',
  ɓ: 'b',
  ɗ: 'd',
  ƙ: 'k',
  '\u0671': '\u0627',
  '\u0649': '\u064a',
  '\u06cc': '\u064a',
  '\u06a9': '\u0643',
  '\u0629': '\u0647',
  '\u06d5': '\u0647',
  '\u2044': '.',
};

const isDigit = (character: string): boolean => /\p{Nd}/u.test(character);

/** Unicode gives each script's digits in a row, from 0 to 9. */
function asciiDigit(digit: string): string {
  const point = digit.codePointAt(0) as number;
  let first = point;
  while (isDigit(String.fromCodePoint(first - 1))) first--;
  return String((point - first) % 10);
}

/** Folds all that someone who types into a search box does not tell apart: case, accents, width and kinds of digit. */
export function foldAll(word: string): string {
  if (isAscii(word)) return word.toLowerCase();
  return foldAccents(lowerCase(word).replace(OPTIONAL, ''))
    .replace(OPTIONAL, '')
    .replace(/[^ -~]/gu, (letter) => TYPED_AS[letter] ?? (isDigit(letter) ? asciiDigit(letter) : letter));
}
