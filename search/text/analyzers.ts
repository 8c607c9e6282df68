/** An analyzer turns text into the terms that an index holds and a query looks up. These follow Lucene's. */

import { stemmer } from 'stemmer';
import type { Flavor } from '../../base/index.js';
import { badRequest, isArray, isObject, type Json, show } from '../../base/index.js';
import { letters, spaced, standard, type Tokenizer, withAddresses } from './tokenizers.js';

/** CouchDB's two search servers. Clouseau runs an older Lucene, whose `standard` drops stop words and emoji. */
export type { Flavor };

export interface Token {
  readonly term: string;
  /** Counts words from 0, dropped ones too. */
  readonly position: number;
  readonly start: number;
  readonly end: number;
}

interface Recipe {
  /** With none, the whole value is one term. */
  readonly tokenize?: Tokenizer;
  readonly keepsCase?: boolean;
  readonly foldsAccents?: boolean;
  readonly stems?: boolean;
  readonly stopWords?: ReadonlySet<string>;
}

const ENGLISH_STOP_WORDS = new Set(
  `a an and are as at be but by for if in into is it no not of on or such that the their then there these they this to
  was will with`.split(/\s+/),
);

function recipesOf(flavor: Flavor): Record<string, Recipe> {
  const tokenize = standard(flavor === 'nouveau');
  const stopWords = flavor === 'clouseau' ? ENGLISH_STOP_WORDS : undefined;
  return {
    standard: { tokenize, stopWords },
    english: { tokenize, stopWords: ENGLISH_STOP_WORDS, stems: true },
    folding: { tokenize, foldsAccents: true },
    email: { tokenize: withAddresses(tokenize), stopWords },
    simple: { tokenize: letters },
    simple_asciifolding: { tokenize: letters, foldsAccents: true },
    whitespace: { tokenize: spaced, keepsCase: true },
    keyword: { keepsCase: true },
  };
}

/** Whole values are told apart by this many characters. */
const MAX_TERM = 8192;

export const wholeTerm = (value: string): string => (value.length > MAX_TERM ? value.slice(0, MAX_TERM) : value);

export class Analyzer {
  private constructor(private readonly recipe: Recipe) {}

  /** `spec` is a name, or `{ name, stopwords }`. */
  static of(spec: Json, flavor: Flavor): Analyzer {
    const { name, stopwords } = isObject(spec) ? spec : { name: spec, stopwords: undefined };
    const recipes = recipesOf(flavor);
    if (typeof name !== 'string' || !Object.hasOwn(recipes, name)) {
      const known = Object.keys(recipes).join(', ');
      throw badRequest('bad_request', `There is no analyzer named ${show(name)}. Use one of: ${known}.`);
    }
    if (stopwords === undefined) return new Analyzer(recipes[name]);
    if (!isArray(stopwords) || stopwords.some((word) => typeof word !== 'string')) {
      throw badRequest('bad_request', `An analyzer's stopwords must be an array of strings, got ${show(stopwords)}.`);
    }
    return new Analyzer({ ...recipes[name], stopWords: new Set(stopwords as string[]) });
  }

  get isKeyword(): boolean {
    return !this.recipe.tokenize;
  }

  /** Calls `emit` for each token. It gives the number of positions that the text took. */
  analyze(text: string, emit: (term: string, position: number, start: number, end: number) => void): number {
    const { tokenize, keepsCase, foldsAccents, stems, stopWords } = this.recipe;
    if (!tokenize) {
      emit(wholeTerm(text), 0, 0, text.length);
      return 1;
    }
    const cased = keepsCase ? text : lowerCase(text);
    let position = 0;
    tokenize(cased, (start, end) => {
      let term = cased.slice(start, end);
      if (stems) term = withoutPossessive(term);
      if (foldsAccents) term = fold(term);
      if (!stopWords?.has(term)) emit(stems ? stem(term) : term, position, start, end);
      position++;
    });
    return position;
  }

  tokens(text: string): Token[] {
    const tokens: Token[] = [];
    this.analyze(text, (term, position, start, end) => void tokens.push({ term, position, start, end }));
    return tokens;
  }

  /** What becomes of part of a word, such as a prefix: it is neither split nor stemmed. */
  normalize(part: string): string {
    const cased = this.recipe.keepsCase ? part : lowerCase(part);
    return this.recipe.foldsAccents ? fold(cased) : cased;
  }

  /** The same, but with no stems and no stop words: it gives the words as they were typed. */
  get literal(): Analyzer {
    return new Analyzer({ ...this.recipe, stems: false, stopWords: undefined });
  }

  /** The stems that are shorter than `prefix`, yet may belong to words that start with it: `run` for `runni`. */
  stemsBehind(prefix: string): string[] {
    if (!this.recipe.stems) return [];
    const words = SUFFIXES.flatMap((suffix) =>
      Array.from(suffix, (_, i) => (prefix.endsWith(suffix.slice(0, i + 1)) ? prefix + suffix.slice(i + 1) : prefix)),
    );
    return [...new Set(words.map(stem))].filter((term) => term.length > 2 && !term.startsWith(prefix));
  }
}

/** What Porter's stemmer cuts off. */
const SUFFIXES = `ing ed ies y ly ation ational ion ization izer ize ator al alism ality ance ence ency er ic ical icate
  ity able ible ability ant ent ement ment ism ate ous ive ful ness`.split(/\s+/);

/** Lower case by code point, which unlike JavaScript's keeps every offset and ignores a letter's neighbours. */
const lowerCase = (text: string): string =>
  (/[İΣ]/.test(text) ? text.replaceAll('İ', 'i').replaceAll('Σ', 'σ') : text).toLowerCase();

const withoutPossessive = (term: string): string => (term.endsWith('s') ? term.replace(/['’＇]s$/, '') : term);

const stems = new Map<string, string>();
const MAX_STEMS = 20_000;

/** Stemming takes microseconds, and most words come again. */
function stem(word: string): string {
  let found = stems.get(word);
  if (found === undefined) {
    if (stems.size === MAX_STEMS) stems.clear();
    // A copy, since a slice would keep its whole document in memory.
    const copy = [...word].join('');
    found = stemmer(copy);
    stems.set(copy, found);
  }
  return found;
}

/** Accents, and the optional vowels of Hebrew and Arabic. The marks of other scripts make different letters. */
const ACCENTS = /\p{M}(?<=[\u0300-\u036f\u0591-\u05c7\u064b-\u065f\u0670])|\u0640/gu;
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

function fold(term: string): string {
  if (!/[^ -~]/.test(term)) return term;
  const bare = lowerCase(term.normalize('NFKD').replace(ACCENTS, '').normalize('NFC'));
  return bare.replace(/[^ -~]/g, (letter) => PLAIN[letter] ?? letter);
}
