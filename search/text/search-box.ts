/**
 * The analyzer that suits a search box. A word is one or more parts, and each part takes a position, so the parts in a
 * row find the word as a phrase. Further terms share those positions:
 *
 *     text                    parts                    further terms
 *     annual_budget.pdf       annual, budget, pdf      each pair (annualbudget, budgetpdf), and the whole
 *     3.14  1,000             3, 14  1, 000            3.14  1000
 *     InvoiceMarch2024        invoicemarch2024         invoice, march, 2024
 *     C++                     c                        c++
 *     東京都                   東, 京, 都                the segmenter's words (東京)
 *
 * A segmenter may cut a word one way alone and another way in a sentence. So text without spaces is matched by its
 * characters, which misses nothing, and the segmenter's words split the query and rank whole words first.
 */
import { CharacterClasses, MAX_WORD, widthOf } from './characters.js';
import { foldAll } from './fold.js';
import { memoize } from './memoize.js';
import { segment } from './segmenter.js';
import type { EmitToken } from './tokenizers.js';

export interface Part {
  readonly term: string;
  readonly start: number;
  readonly end: number;
}

export interface Word {
  /** Punctuation holds the parts of a `spaced` word together. Those of an `unspaced` one are characters. */
  readonly kind: 'spaced' | 'unspaced';
  readonly parts: readonly Part[];
  /** The term of all the parts together. */
  readonly whole: string;
  /** The term of each part together with the next. An unspaced word has none. */
  readonly pairs: readonly string[];
}

const LOWER = 1;
const UPPER = 2;
const DIGIT = 4;
/** A letter or digit outside ASCII. */
const FOREIGN = 8;
const MARK = 16;
const UNSPACED = 32;
const EMOJI = 64;
/** Punctuation that holds two parts together. */
const JOINER = 128;
const OTHER = 256;

const SPACED = LOWER | UPPER | DIGIT | FOREIGN;

const classes = new CharacterClasses(
  [
    [/[a-z]/, LOWER],
    [/[A-Z]/, UPPER],
    [/[0-9]/, DIGIT],
    [/[-_.,:/\\@&+·‐‑–٫٬\u200c－＿．／＠＆]/, JOINER],
    // Apostrophes. Unicode counts some of them as letters.
    [/['`´‘’‛′＇\u02b9\u02bb-\u02bf\u05f3\u05f4]/, JOINER],
    [/\u200b/, OTHER],
    // Decomposed Hangul follows a syllable's first letter with the others, as marks follow theirs.
    [/[\p{M}\p{Cf}\p{Emoji_Modifier}\uff9e\uff9f\u1160-\u11ff]/u, MARK],
    [/\p{Nd}/u, FOREIGN],
    [/(?=\p{Alphabetic})[\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}\p{sc=Hangul}\p{sc=Bopomofo}\p{sc=Yi}]/u, UNSPACED],
    [/(?=\p{L})[\p{sc=Thai}\p{sc=Lao}\p{sc=Myanmar}\p{sc=Khmer}\p{sc=Tai_Le}\p{sc=Tai_Tham}]/u, UNSPACED],
    [/(?=\p{L})[\p{sc=New_Tai_Lue}\p{sc=Tai_Viet}\p{sc=Javanese}\p{sc=Balinese}]/u, UNSPACED],
    [/[\p{Alphabetic}\p{N}]/u, FOREIGN],
    // The pictographs before U+2300 are signs such as © and ™, which nobody types.
    [/(?![\0-\u22ff])[\p{Extended_Pictographic}\p{Regional_Indicator}]/u, EMOJI],
  ],
  OTHER,
);

/** A word of more parts is cut. */
const MAX_PARTS = 64;
/** The most characters to segment at once. A segmenter's time grows by the square of its input. */
const MAX_RUN = 512;
/** A longer word is found by its parts and pairs alone. */
const MAX_WHOLE = 64;

/** The table's class for half of a surrogate pair says nothing of the pair. */
const FIRST_SURROGATE = 0xd800;

const fold = memoize(foldAll);

/** Where the characters of the classes `wanted` end, from `start` on. */
function endOf(text: string, start: number, wanted: number): number {
  const limit = Math.min(text.length, start + MAX_WORD);
  let at = start;
  while (at < limit && classes.at(text, at) & wanted) at += widthOf(text.codePointAt(at) as number);
  return at;
}

function partAt(text: string, start: number, end: number): Part {
  const written = text.slice(start, end);
  return { term: /^\w*$/.test(written) ? written.toLowerCase() : fold(written), start, end };
}

/** What stands for the joiner between two parts. Digits keep a dot, or 4711 would find 47.11, but not in 4,711. */
function glueOf(text: string, left: Part, right: Part): string {
  if (!/\d$/.test(left.term) || !/^\d/.test(right.term)) return '';
  return /[,'’٬]/.test(text[left.end]) && /^\d{3}$/.test(right.term) ? '' : '.';
}

function spacedWord(text: string, start: number): Word {
  let last = partAt(text, start, endOf(text, start, SPACED | MARK));
  const parts = [last];
  const pairs: string[] = [];
  let whole = last.term;
  while (parts.length < MAX_PARTS && classes.at(text, last.end) === JOINER && classes.at(text, last.end + 1) & SPACED) {
    const next = partAt(text, last.end + 1, endOf(text, last.end + 1, SPACED | MARK));
    // A comma joins only the digits of a number, since people leave out the space after one in a list.
    if (text[last.end] === ',' && !/^\d\d/.test(last.term.slice(-1) + next.term)) break;
    const added = glueOf(text, last, next) + next.term;
    pairs.push(last.term + added);
    whole += added;
    parts.push(next);
    last = next;
  }
  return { kind: 'spaced', parts, whole, pairs };
}

/** The sign that makes a name of a single letter, as in C++, F# and A+, or else ''. */
function signAfter(text: string, { parts, whole }: Word): string {
  if (!/^[a-z]$/.test(whole)) return '';
  return /^(?:\+\+|[+#](?!\w))/.exec(text.slice(parts[0].end, parts[0].end + 2))?.[0] ?? '';
}

function unspacedWords(text: string, from: number): Word[] {
  const parts: Part[] = [];
  for (let start = from; parts.length < MAX_RUN && classes.at(text, start) === UNSPACED; ) {
    const end = endOf(text, start + widthOf(text.codePointAt(start) as number), MARK);
    // A mark is a part of its own, so that a word is found before its last vowel has been typed.
    for (const term of fold(text.slice(start, end)) || ' ') parts.push({ term, start, end });
    start = end;
  }
  let next = 0;
  return segment(parts.map(({ term }) => term).join('')).map((whole) => {
    const own = parts.slice(next, next + [...whole].length);
    next += own.length;
    return { kind: 'unspaced', parts: own, whole, pairs: [] };
  });
}

/** Skin tones are left out. A flag is two characters. */
function emoji(text: string, start: number): Word {
  const [whole] = /^(?:\p{Regional_Indicator}{2}|.)/u.exec(text.slice(start, start + 4)) as RegExpExecArray;
  const end = endOf(text, start + whole.length, MARK);
  return { kind: 'spaced', parts: [{ term: whole, start, end }], whole, pairs: [] };
}

/** The word that starts at `start`, if any does, or all those of a run without spaces. */
function wordsAt(text: string, start: number): Word[] {
  const first = classes.at(text, start);
  if (first & SPACED) return [spacedWord(text, start)];
  return first === UNSPACED ? unspacedWords(text, start) : first === EMOJI ? [emoji(text, start)] : [];
}

const endOfWord = ({ parts }: Word): number => parts[parts.length - 1].end;

/** The words of a query. */
export function wordsIn(text: string): Word[] {
  const words: Word[] = [];
  for (let at = 0; at < text.length; ) {
    const found = wordsAt(text, at);
    at = found.length > 0 ? endOfWord(found[found.length - 1]) : at + 1;
    for (const word of found) {
      const whole = word.whole + signAfter(text, word);
      if (whole !== word.whole) words.push({ ...word, parts: [{ ...word.parts[0], term: whole }], whole });
      else if (whole !== '') words.push(word);
    }
  }
  return words;
}

const PIECE = /\p{Lu}?\p{Ll}[\p{Ll}\p{M}]*|\p{Lu}+(?!\p{Ll})|\p{N}+/gu;
const HASH = /^[\da-f]{8,}$/;
/** A part of more pieces is a hash or a key, and a shorter piece is no word. */
const [MAX_PIECES, MIN_PIECE] = [4, 3];

/** Emits the pieces of a part whose case changes, or that mixes letters and digits. */
function emitPieces(text: string, { start, end }: Part, position: number, emit: EmitToken): void {
  if (end - start <= MIN_PIECE) return;
  const written = text.slice(start, end);
  if (HASH.test(written)) return;
  const pieces = written.match(PIECE) ?? [];
  if (pieces.length < 2 || pieces.length > MAX_PIECES) return;
  // Of iPhone15, the letters together are a word too.
  const letters = /^\p{L}+(?=\p{N}+$)/u.exec(written)?.[0];
  if (letters && letters !== pieces[0]) emit(foldAll(letters), position, start, start + letters.length);
  let at = 0;
  for (const piece of pieces) {
    at = written.indexOf(piece, at) + piece.length;
    if (piece.length >= MIN_PIECE) emit(foldAll(piece), position, start + at - piece.length, start + at);
  }
}

/** Emits a word's terms in the order of their positions, which start at `position`. */
function emitWord(text: string, word: Word, position: number, emit: EmitToken): void {
  const { kind, parts, whole, pairs } = word;
  const { start, end } = parts[0];
  const sign = signAfter(text, word);
  if (sign) emit(whole + sign, position, start, end + sign.length);
  const isPair = pairs.length === 1;
  if (parts.length > 1 && !isPair && whole.length <= MAX_WHOLE) emit(whole, position, start, endOfWord(word));
  parts.forEach((part, i) => {
    emit(part.term, position + i, part.start, part.end);
    if (kind === 'spaced') emitPieces(text, part, position + i, emit);
    if (i < pairs.length) emit(pairs[i], position + i, part.start, parts[i + 1].end);
  });
}

/** Calls `emit` for each term of a document's text, and gives the number of positions that the text took. */
export function analyzeForSearchBox(text: string, emit: EmitToken): number {
  const { known } = classes;
  const { length } = text;
  let position = 0;
  for (let at = 0; at < length; ) {
    const start = at++;
    const first = known[text.charCodeAt(start)];
    if (first >= JOINER && text.charCodeAt(start) < FIRST_SURROGATE) continue;
    // Only for speed: most words are a few ASCII letters, with nothing joined to them.
    if (first === LOWER || first === UPPER) {
      while (at < length && known[text.charCodeAt(at)] === LOWER) at++;
      const next = classes.at(text, at);
      const isAlone = next === OTHER || (next === JOINER && classes.at(text, at + 1) === OTHER);
      if (isAlone && (at - start > 1 ? at - start <= MAX_WORD : text[at] === ' ')) {
        const written = text.slice(start, at);
        emit(first === UPPER ? written.toLowerCase() : written, position++, start, at);
        continue;
      }
    }
    at = start + 1;
    for (const word of wordsAt(text, start)) {
      at = endOfWord(word);
      if (word.whole === '') continue;
      emitWord(text, word, position, emit);
      position += word.parts.length;
    }
  }
  return position;
}
