/** Lucene's tokenizers, which find where words start and end. `Intl.Segmenter` would give other words, and slowly. */
import { CharacterClasses, MAX_WORD, widthOf } from './characters.js';

/** Takes one term of a text. Positions count words from 0, dropped ones too. */
export type EmitToken = (term: string, position: number, start: number, end: number) => void;

/** Calls `found` with the bounds of each word, in order. */
export type Tokenizer = (text: string, found: (start: number, end: number) => void) => void;

// The word-break classes of Unicode's annex 29, as bits.
const LETTER = 1;
const DIGIT = 2;
const KATAKANA = 4;
/** Thai and its neighbours are written without spaces, and only a dictionary could split a run of them. */
const UNSPACED = 8;
/** A Han or hiragana character is a word by itself. */
const ALONE = 16;
const CONNECTOR = 32;
const MARK = 64;
const BETWEEN_LETTERS = 128;
const BETWEEN_DIGITS = 256;
const EMOJI = 512;
const OTHER = 1024;

const CLASSES: readonly (readonly [RegExp, number])[] = [
  [/\u200b/, OTHER],
  [/[\p{M}\p{Cf}\p{Emoji_Modifier}\uff9e\uff9f]/u, MARK],
  [/\p{Nd}/u, DIGIT],
  [/[\p{sc=Katakana}\u3031-\u3035\u309b\u309c\u30a0\u30fc\uff70]/u, KATAKANA],
  [/(?=\p{Alphabetic})[\p{sc=Han}\p{sc=Hiragana}]/u, ALONE],
  [/(?=\p{L})[\p{sc=Thai}\p{sc=Lao}\p{sc=Myanmar}\p{sc=Khmer}\p{sc=Tai_Le}\p{sc=Tai_Tham}]/u, UNSPACED],
  [/[\p{Alphabetic}\u05f3]/u, LETTER],
  [/\p{Pc}/u, CONNECTOR],
  [/[.'\u2018\u2019\u2024\ufe52\uff07\uff0e]/, BETWEEN_LETTERS | BETWEEN_DIGITS],
  [/[:\u00b7\u0387\u05f4\u2027\ufe13\ufe55\uff1a]/, BETWEEN_LETTERS],
  [/[,;\u037e\u0589\u060c\u060d\u066b\u066c\u2044\ufe50\ufe54\uff0c\uff1b]/, BETWEEN_DIGITS],
  [/[\p{Extended_Pictographic}\p{Regional_Indicator}]/u, EMOJI],
];

const classes = new CharacterClasses(CLASSES, OTHER);
const { known } = classes;

/** The classes that carry on a word straight after one of class `last`. */
function followersOf(last: number): number {
  if (last & (LETTER | DIGIT)) return LETTER | DIGIT | CONNECTOR;
  if (last === CONNECTOR) return LETTER | DIGIT | CONNECTOR | KATAKANA;
  if (last === KATAKANA) return KATAKANA | CONNECTOR;
  return last & UNSPACED;
}

const EMOJI_SEQUENCE =
  /\p{Regional_Indicator}{1,2}|.(?:\p{M}|\p{Emoji_Modifier}|[\u{e0020}-\u{e007f}]|\u200d\p{Extended_Pictographic}){0,32}/uy;

/** Lucene's standard tokenizer. Its older versions drop emoji. */
export function standard(keepsEmoji: boolean): Tokenizer {
  return (text, found) => {
    for (let at = 0; at < text.length; ) {
      const start = at;
      const first = text.codePointAt(at) as number;
      let last = classes.of(first);
      at += widthOf(first);
      if (last === EMOJI && keepsEmoji) {
        EMOJI_SEQUENCE.lastIndex = start;
        EMOJI_SEQUENCE.test(text);
        at = EMOJI_SEQUENCE.lastIndex;
        found(start, at);
      }
      if (last > CONNECTOR) continue;
      let seen = last;
      const end = Math.min(text.length, start + MAX_WORD);
      // Only for speed: most words are letters alone.
      if (last === LETTER) while (at < end && known[text.charCodeAt(at)] === LETTER) at++;
      while (at < end) {
        const point = text.codePointAt(at) as number;
        const next = classes.of(point);
        if (next & followersOf(last)) {
          last = next;
          seen |= next;
        } else if (next !== MARK) {
          const glue = last === LETTER ? BETWEEN_LETTERS : last === DIGIT ? BETWEEN_DIGITS : 0;
          if (!(next & glue) || classes.at(text, at + 1) !== last) break;
        }
        at += widthOf(point);
      }
      if (seen !== CONNECTOR) found(start, at);
    }
  };
}

function matching(pattern: RegExp): Tokenizer {
  return (text, found) => {
    for (const { index, 0: word } of text.matchAll(pattern)) found(index, index + word.length);
  };
}

export const letters: Tokenizer = matching(/\p{L}{1,255}/gu);

/** As in Java, a no-break space is no space. */
export const spaced: Tokenizer = matching(/[\S\u00a0\u2007\u202f]{1,255}/gu);

const ADDRESS =
  /\b(?:https?|ftp):\/\/[^\s<>"]{0,240}[\w/]|(?<![\w.+-])[\w.+-]{1,64}@[\w-]{1,63}(?:\.[\w-]{1,63}){1,8}/g;

/** Keeps email addresses and URLs whole, and leaves what is between them to `rest`. */
export function withAddresses(rest: Tokenizer): Tokenizer {
  return (text, found) => {
    let done = 0;
    const catchUp = (to: number): void => rest(text.slice(done, to), (start, end) => found(done + start, done + end));
    matching(ADDRESS)(text, (start, end) => {
      catchUp(start);
      found(start, end);
      done = end;
    });
    catchUp(text.length);
  };
}
