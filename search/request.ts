/** Checks the options of a search, once. */
import {
  BOOLEAN,
  badRequest,
  COUNT,
  checkOptions,
  isArray,
  isObject,
  type Limits,
  limitExceeded,
  type Rule,
  show,
} from '../base/index.js';
import type { SearchMode } from './define/definition.js';
import { conditionsOf, parseSyntax, type Syntax } from './query/syntax.js';
import type { SearchOptions } from './types.js';

export interface SortKey {
  /** With no field, the key is the score, best first. */
  readonly field: string | undefined;
  readonly isReversed: boolean;
  /** Whether a document that lacks the field sorts as in Lucene, as 0 or before every string, and not last. */
  readonly isLucene?: boolean;
}

export interface SearchRequest {
  readonly syntax: Syntax | undefined;
  readonly limit: number;
  readonly sort: readonly SortKey[];
  readonly weights: readonly (readonly [field: string, weight: number])[] | undefined;
  /** The options that are used as they were given. */
  readonly options: Omit<SearchOptions, 'q' | 'limit' | 'sort' | 'fields'>;
}

const BY_RELEVANCE: readonly SortKey[] = [{ field: undefined, isReversed: false }];
const DEFAULT_LIMIT = 25;
/** The most fields to sort by, count, highlight or look in. */
export const MAX_FIELDS = 100;
const MAX_RANGES = 1000;
const MAX_TEXT = 65_536;

const isString = (value: unknown): boolean => typeof value === 'string';
const isNames = (value: unknown): boolean => isArray(value) && value.length <= MAX_FIELDS && value.every(isString);
const isMapOf = (value: unknown, test: (member: unknown) => boolean): boolean =>
  isObject(value) && Object.keys(value).length <= MAX_FIELDS && Object.values(value).every(test);

function isRange(range: unknown): boolean {
  if (!isObject(range)) return false;
  const { label, min, max, min_inclusive = true, max_inclusive = true, ...rest } = range;
  const isEnd = (end: unknown): boolean => end === undefined || (typeof end === 'number' && !Number.isNaN(end));
  return (
    isString(label) &&
    [min, max].every(isEnd) &&
    [min_inclusive, max_inclusive].every(BOOLEAN[1]) &&
    Object.keys(rest).length === 0
  );
}

const STRING: Rule = ['a string', isString];
const NAMES: Rule = [`an array of at most ${MAX_FIELDS} field names`, isNames];
const POSITIVE: Rule = ['an integer above 0', (value) => COUNT[1](value) && value !== 0];
const ANYTHING: Rule = ['', () => true];
const RULES: Record<keyof SearchOptions, Rule> = {
  q: STRING,
  text: STRING,
  fuzzy: BOOLEAN,
  fields: [
    `${NAMES[0]}, or weights such as { title: 2, body: 1 }`,
    (value) => isNames(value) || isMapOf(value, (weight) => Number.isFinite(weight) && (weight as number) > 0),
  ],
  selector: ANYTHING,
  partition: STRING,
  limit: ANYTHING,
  bookmark: ANYTHING,
  sort: [`a field such as "-year", or ${NAMES[0]}`, (value) => isString(value) || isNames(value)],
  counts: NAMES,
  top_n: ['an integer from 1 to 1000', (value) => POSITIVE[1](value) && (value as number) <= 1000],
  ranges: [
    `an object such as { price: [{ label: "cheap", min: 0, max: 10 }] }, with at most ${MAX_RANGES} ranges to a field`,
    (value) => isMapOf(value, (ranges) => isArray(ranges) && ranges.length <= MAX_RANGES && ranges.every(isRange)),
  ],
  include_docs: BOOLEAN,
  exact_total: BOOLEAN,
  update: BOOLEAN,
  highlight_fields: NAMES,
  highlight_pre_tag: STRING,
  highlight_post_tag: STRING,
  highlight_number: POSITIVE,
  highlight_size: COUNT,
};

/** Options that CouchDB honours and this engine lacks. Even `strict` refuses them, since they change the answer. */
const UNSUPPORTED = ['drilldown', 'group_field'];

function checkedOptions(given: unknown, strict: boolean): SearchOptions {
  const isHeeded = ([name]: [string, unknown]): boolean => Object.hasOwn(RULES, name) || UNSUPPORTED.includes(name);
  const heeded = strict && isObject(given) ? Object.fromEntries(Object.entries(given).filter(isHeeded)) : given;
  const options = heeded as SearchOptions;
  checkOptions('search', options, RULES);
  if (strict) return options;
  // A filter whose variable is unset would otherwise give every customer's hits.
  const unset = (['partition', 'selector'] as const).find((name) => name in options && options[name] === undefined);
  if (unset)
    throw badRequest('bad_request', `The option ${unset} is undefined. Give a ${unset}, or leave the option out.`);
  if (options.q !== undefined && options.text === undefined && (options.fuzzy || options.fields)) {
    throw badRequest('bad_request', 'The options fuzzy and fields apply to text. In q, write word~ and field:word.');
  }
  return options;
}

export function parseSearch(given: unknown, limits: Limits, { strict }: SearchMode = { strict: false }): SearchRequest {
  const options = checkedOptions(given, strict);
  const { q, text, limit = DEFAULT_LIMIT, sort, fields } = options;
  if (q === undefined && text === undefined) {
    throw badRequest('query_parse_error', "A search needs q, in Lucene's syntax, or text, as someone typed it.");
  }
  if (!POSITIVE[1](limit)) throw badRequest('query_parse_error', `limit must be ${POSITIVE[0]}, got ${show(limit)}.`);
  if (text !== undefined && text.length > MAX_TEXT) throw limitExceeded(limits, 'searchClauses', 'The search');
  const keys = typeof sort === 'string' ? [sort] : sort;
  return {
    syntax: q === undefined ? undefined : parseSyntax(q, limits),
    limit,
    sort: keys?.length ? keys.map((key) => ({ ...parseSortKey(key), isLucene: strict })) : BY_RELEVANCE,
    weights: isArray(fields) ? fields.map((field) => [field as string, 1] as const) : fields && Object.entries(fields),
    options: { ...options },
  };
}

/** Clouseau's `"year<number>"` is read too. The index knows each field's type. */
function parseSortKey(written: string): SortKey {
  const isReversed = written.startsWith('-');
  const name = written.replace(/^[-+]/, '');
  if (name.startsWith('<distance'))
    throw badRequest('bad_request', 'Sorting by distance is not supported. Sort the hits yourself.');
  if (name === '<score>') return { field: undefined, isReversed: !isReversed };
  return { field: name === 'relevance' ? undefined : name.replace(/<(string|number|double)>$/, ''), isReversed };
}

/** Whether a request looks up any field but the default one by its name. */
export function namesFields({ syntax, sort, weights, options }: SearchRequest, defaultField: string): boolean {
  const isNamed = ({ field }: Pick<SortKey, 'field'>): boolean => field !== undefined && field !== defaultField;
  if (syntax && conditionsOf(syntax).some(isNamed)) return true;
  if (sort !== BY_RELEVANCE && sort.some(isNamed)) return true;
  const { counts, ranges } = options;
  return Boolean(
    counts?.some((field) => isNamed({ field })) ||
      (ranges && Object.keys(ranges).some((field) => isNamed({ field }))) ||
      weights?.some(([field]) => isNamed({ field })),
  );
}
