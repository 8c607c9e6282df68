import type { Json, JsonObject } from '../base/index.js';
import type { LANGUAGES, UNSTEMMED_LANGUAGES } from './text/languages.js';

export type AnalyzerName =
  | 'search_box'
  | 'standard'
  | 'classic'
  | 'english'
  | 'folding'
  | 'email'
  | 'simple'
  | 'simple_asciifolding'
  | 'whitespace'
  | 'keyword'
  | keyof typeof LANGUAGES
  | (typeof UNSTEMMED_LANGUAGES)[number];

export type AnalyzerSpec = AnalyzerName | { readonly name: AnalyzerName; readonly stopwords?: readonly string[] };

export interface TextField {
  /** A path such as `author.name`. The members of an array are `tags.[]`. */
  readonly name: string;
  readonly type: 'string' | 'number' | 'boolean';
}

export interface CreateTextIndexRequest {
  /** `json` for a Mango index, the default, or `text` or `nouveau` for a text index. */
  readonly type: 'text' | 'nouveau';
  /** What to index. */
  readonly index: {
    /** With none, every field is indexed. */
    readonly fields?: readonly TextField[];
    /** The field that pools the words of all the others, for `$text`, `text` and a bare word in `q`. */
    readonly default_field?: boolean | { readonly enabled?: boolean; readonly analyzer?: AnalyzerSpec };
    /** For fields by their names. It is `search_box` unless given, or `keyword` under `strict`. */
    readonly default_analyzer?: AnalyzerSpec;
    readonly partial_filter_selector?: object;
    readonly selector?: object;
    readonly index_array_lengths?: boolean;
  };
  /** The design document that holds the index. */
  readonly ddoc?: string;
  /** The name of the index. */
  readonly name?: string;
}

/** Both ends are inclusive unless it says otherwise. */
export interface SearchRange {
  readonly label: string;
  readonly min?: number;
  readonly max?: number;
  readonly min_inclusive?: boolean;
  readonly max_inclusive?: boolean;
}

export interface SearchOptions {
  /** A query in Lucene's syntax. */
  readonly q?: string;
  /** What someone typed: every word must match, the last as a prefix. It is never a syntax error. */
  readonly text?: string;
  /** Whether `text` forgives small typos. */
  readonly fuzzy?: boolean;
  /** Where `text` looks: names, or a weight for each name. */
  readonly fields?: readonly string[] | Readonly<Record<string, number>>;
  /** A Mango selector that each hit's document must pass. */
  readonly selector?: object;
  /** Searches one partition. */
  readonly partition?: string;
  /** The most hits to give. By default, 25. */
  readonly limit?: number;
  /** Goes on from the page that gave it. */
  readonly bookmark?: string | null;
  /** `"year"`, `"-year"` or `"relevance"`, or a list of them. */
  readonly sort?: string | readonly string[];
  /** Fields whose values to count over all the matches. */
  readonly counts?: readonly string[];
  /** How many of the commonest values `counts` gives. It is 10 unless given. */
  readonly top_n?: number;
  /** Ranges of numbers in which to count the matches. */
  readonly ranges?: Readonly<Record<string, readonly SearchRange[]>>;
  /** Gives each hit its `doc`. */
  readonly include_docs?: boolean;
  /** Counts every match, where a search by relevance would stop at 1,000. */
  readonly exact_total?: boolean;
  /** `false` answers from the index as it stands. */
  readonly update?: boolean;
  /** The fields in which to mark matches. `"*"` stands for every field that has a match. */
  readonly highlight_fields?: readonly string[];
  /** The HTML around each match. */
  readonly highlight_pre_tag?: string;
  /** The HTML around each match. */
  readonly highlight_post_tag?: string;
  /** The most fragments for each field. */
  readonly highlight_number?: number;
  /** About how many characters a fragment has. */
  readonly highlight_size?: number;
}

/** `q` or `text` is what tells `watch` a search from a view. */
export type WatchedSearch = SearchOptions & ({ readonly q: string } | { readonly text: string });

export interface SearchHit<T = JsonObject> {
  readonly id: string;
  readonly score: number;
  /** The values that it was sorted by, and then its id. */
  readonly order: readonly { readonly '@type': 'float' | 'double' | 'string'; readonly value: Json }[];
  /** What the index function stored. */
  readonly fields: JsonObject;
  /** It is `null` if the document has gone since the index saw it. */
  readonly doc?: T | null;
  /** HTML, in which the document's own text is escaped. */
  readonly highlights?: Readonly<Record<string, readonly string[]>>;
}

export type FacetCounts = Readonly<Record<string, Readonly<Record<string, number>>>>;

export interface SearchResponse<T = JsonObject> {
  readonly total_hits: number;
  readonly total_hits_relation: 'EQUAL_TO' | 'GREATER_THAN_OR_EQUAL_TO';
  readonly hits: readonly SearchHit<T>[];
  readonly bookmark: string;
  readonly counts?: FacetCounts;
  readonly ranges?: FacetCounts;
}
