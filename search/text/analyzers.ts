/** An analyzer turns text into the terms that an index holds and a query looks up. All but one follow Lucene's. */
import { stemmer as porter } from 'stemmer';
import { badRequest, type Flavor, isArray, isObject, type Json, show, suggestion } from '../../base/index.js';
import { foldAccents, foldAll, lowerCase } from './fold.js';
import { LANGUAGES, type Language, UNSTEMMED_LANGUAGES } from './languages.js';
import { memoize } from './memoize.js';
import { analyzeForSearchBox } from './search-box.js';
import { type EmitToken, letters, spaced, standard, type Tokenizer, withAddresses } from './tokenizers.js';

export interface Token {
  readonly term: string;
  /** Counts words from 0, dropped ones too. */
  readonly position: number;
  readonly start: number;
  readonly end: number;
}

/** The name of the analyzer of `search-box.ts`. */
export const SEARCH_BOX = 'search_box';

/** The steps of an analyzer, in their order. */
interface Recipe {
  readonly keepsCase?: boolean;
  /** With none, the whole value is one term. */
  readonly tokenize?: Tokenizer | typeof SEARCH_BOX;
  /** Matches what is cut off a word. */
  readonly affix?: RegExp;
  readonly fold?: (word: string) => string;
  readonly stopWords?: ReadonlySet<string>;
  readonly stem?: (word: string) => string;
  /** Folds a word that is not stemmed, such as a prefix, as `stem` folds its stems. */
  readonly foldUnstemmed?: (word: string) => string;
}

const ENGLISH_STOP_WORDS = new Set(
  `a an and are as at be but by for if in into is it no not of on or such that the their then there these they this to
  was will with`.split(/\s+/),
);

const stemEnglish = memoize(porter);

const compose = (word: string): string => word.normalize('NFC');

function languageRecipe({ stem, stopWords, affix, foldsAccents }: Language, tokenize: Tokenizer): Recipe {
  const foldUnstemmed = foldsAccents ? foldAccents : compose;
  // A stemmer may cut all of a short word.
  const stemOf = (word: string): string => foldUnstemmed(stem(compose(word)) || word);
  return { tokenize, affix, stopWords: new Set(stopWords), stem: memoize(stemOf), foldUnstemmed };
}

/** Clouseau runs an older Lucene than Nouveau does, whose `standard` drops stop words and emoji. */
function recipesOf(flavor: Flavor): ReadonlyMap<string, Recipe> {
  const tokenize = standard(flavor === 'nouveau');
  const stopWords = flavor === 'clouseau' ? ENGLISH_STOP_WORDS : undefined;
  return new Map<string, Recipe>([
    ['standard', { tokenize, stopWords }],
    ['classic', { tokenize: withAddresses(standard(false)), affix: /'s$/, stopWords: ENGLISH_STOP_WORDS }],
    ['english', { tokenize, affix: /['’＇]s$/, stopWords: ENGLISH_STOP_WORDS, stem: stemEnglish }],
    ['folding', { tokenize, fold: foldAccents }],
    ['email', { tokenize: withAddresses(tokenize), stopWords }],
    ['simple', { tokenize: letters }],
    ['simple_asciifolding', { tokenize: letters, fold: foldAccents }],
    ['whitespace', { tokenize: spaced, keepsCase: true }],
    ['keyword', { keepsCase: true }],
    ...[SEARCH_BOX, ...UNSTEMMED_LANGUAGES].map((name) => [name, { tokenize: SEARCH_BOX, fold: foldAll }] as const),
    ...Object.entries(LANGUAGES).map(([name, language]) => [name, languageRecipe(language, tokenize)] as const),
  ]);
}

const recipes: Partial<Record<Flavor, ReadonlyMap<string, Recipe>>> = {};

/** Whole values are told apart by this many characters. */
const MAX_TERM = 8192;

export const wholeTerm = (value: string): string => (value.length > MAX_TERM ? value.slice(0, MAX_TERM) : value);

export class Analyzer {
  private constructor(private readonly recipe: Recipe) {}

  /** `spec` is a name, or `{ name, stopwords }`. */
  static of(spec: Json, flavor: Flavor): Analyzer {
    const { name, stopwords } = isObject(spec) ? spec : { name: spec, stopwords: undefined };
    recipes[flavor] ??= recipesOf(flavor);
    const recipe = recipes[flavor].get(name as string);
    if (!recipe) {
      const cure = suggestion(String(name), [...recipes[flavor].keys()]);
      throw badRequest('bad_request', `There is no analyzer named ${show(name)}. ${cure}`);
    }
    if (stopwords === undefined) return new Analyzer(recipe);
    if (!isArray(stopwords) || stopwords.some((word) => typeof word !== 'string')) {
      throw badRequest('bad_request', `An analyzer's stopwords must be an array of strings, got ${show(stopwords)}.`);
    }
    if (recipe.tokenize === SEARCH_BOX && stopwords.length > 0) {
      const cure = 'Leave out stopwords, or give them to the analyzer "folding".';
      throw badRequest('bad_request', `The analyzer ${show(name)} keeps every word. ${cure}`);
    }
    return new Analyzer({ ...recipe, stopWords: new Set(stopwords as string[]) });
  }

  get isKeyword(): boolean {
    return !this.recipe.tokenize;
  }

  /** Whether it gives several terms at one position. A query's words then come from `wordsIn`, and not from `tokens`. */
  get isSearchBox(): boolean {
    return this.recipe.tokenize === SEARCH_BOX;
  }

  /** Calls `emit` for each token, and gives the number of positions that the text took. */
  analyze(text: string, emit: EmitToken): number {
    const { tokenize, keepsCase, affix, fold, stem, stopWords } = this.recipe;
    if (tokenize === SEARCH_BOX) return analyzeForSearchBox(text, emit);
    if (!tokenize) {
      emit(wholeTerm(text), 0, 0, text.length);
      return 1;
    }
    const cased = keepsCase ? text : lowerCase(text);
    let position = 0;
    tokenize(cased, (start, end) => {
      let term = cased.slice(start, end);
      if (affix) term = term.replace(affix, '');
      if (fold) term = fold(term);
      if (!stopWords?.has(term)) emit(stem ? stem(term) : term, position, start, end);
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
    const { keepsCase, fold, foldUnstemmed } = this.recipe;
    const cased = keepsCase ? part : lowerCase(part);
    return (fold ?? foldUnstemmed)?.(cased) ?? cased;
  }

  /** This analyzer with no stems and no stop words, which gives the words as they were typed. */
  get literal(): Analyzer {
    return new Analyzer({ ...this.recipe, stem: this.recipe.foldUnstemmed, stopWords: undefined });
  }

  /** The English stems that are shorter than `prefix`, yet may belong to words that start with it: `run` for `runni`. */
  stemsBehind(prefix: string): string[] {
    if (this.recipe.stem !== stemEnglish) return [];
    const words = SUFFIXES.flatMap((suffix) =>
      Array.from(suffix, (_, i) => (prefix.endsWith(suffix.slice(0, i + 1)) ? prefix + suffix.slice(i + 1) : prefix)),
    );
    return [...new Set(words.map(stemEnglish))].filter((term) => term.length > 2 && !term.startsWith(prefix));
  }
}

/** What Porter's stemmer cuts off. */
const SUFFIXES = `ing ed ies y ly ation ational ion ization izer ize ator al alism ality ance ence ency er ic ical icate
  ity able ible ability ant ent ement ment ism ate ous ive ful ness`.split(/\s+/);
