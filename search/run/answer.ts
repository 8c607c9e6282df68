/** Answers `db.search`. */
import { type Doc, type JsonObject, type Task, wait } from '../../base/index.js';
import { retry } from '../../btree/index.js';
import { searchNameOf, visitScalars } from '../define/mango-text.js';
import { fieldOf, NUMBER, STRING, TEXT } from '../postings/layout.js';
import { bool, type Leaf, leavesOf, NONE, type Query } from '../query/query.js';
import { resolve, targetOf } from '../query/resolve.js';
import { typedQuery } from '../query/typed.js';
import { MAX_FIELDS, type SearchRequest } from '../request.js';
import type { FacetCounts, SearchHit, SearchResponse } from '../types.js';
import { type Facet, RangeFacet, ValueFacet } from './facets.js';
import { highlight } from './highlight.js';
import { type Hit, Ranking, readBookmark, type Sorter, sorterOf, writeBookmark } from './ranking.js';
import { type Collection, each, type SearchContext, Searcher } from './searcher.js';

/** A search by relevance counts this many matches, and then only looks for better ones. */
const COUNTED = 1000;

type Options = SearchRequest['options'];
type Draft<T> = { -readonly [K in keyof T]: T[K] };

export function* answerSearch(
  request: SearchRequest,
  context: SearchContext,
  accept?: Collection['accept'],
): Task<SearchResponse<Doc>> {
  const { options } = request;
  const searcher = new Searcher(context);
  const { reader, readerOf } = searcher;
  const after = readBookmark(options.bookmark, request.sort);
  const { query, sorters, counts, ranges } = yield* wait(
    retry(() => ({
      query: queryOf(request, searcher),
      sorters: request.sort.map((key) => sorterOf(key, readerOf)),
      counts: options.counts?.map((field) => new ValueFacet(field, options.top_n ?? 10, readerOf)),
      ranges:
        options.ranges && Object.entries(options.ranges).map(([field, list]) => new RangeFacet(field, list, readerOf)),
    })),
  );
  const ranking = new Ranking(reader, sorters, request.limit, after);
  const facets = counts && ranges ? [...counts, ...ranges] : (counts ?? ranges);
  const countsAll = options.exact_total || facets?.length || !ranking.isBestFirst;
  const countTo = countsAll ? Infinity : Math.max(COUNTED, request.limit);
  const count = yield* searcher.collect(query, { ranking, facets, countTo, accept });
  const hits = ranking.finish();
  const answer: Draft<SearchResponse<Doc>> = {
    total_hits: Math.min(count, countTo),
    total_hits_relation: count > countTo ? 'GREATER_THAN_OR_EQUAL_TO' : 'EQUAL_TO',
    hits: yield* present(hits, sorters, query, options, searcher),
    bookmark: writeBookmark(hits.at(-1) ?? after),
  };
  if (counts) answer.counts = tally(counts);
  if (ranges) answer.ranges = tally(ranges);
  return answer;
}

const tally = (facets: readonly Facet[]): FacetCounts =>
  Object.fromEntries(facets.map((facet) => [facet.field, facet.finish()]));

function queryOf({ syntax, weights, options }: SearchRequest, searcher: Searcher): Query {
  const { text, fuzzy = false } = options;
  const queries = syntax ? [resolve(syntax, searcher) ?? NONE] : [];
  if (text !== undefined) {
    const fields = weights ?? usualFields(searcher).map((field) => [field, 1] as const);
    queries.push(
      typedQuery(
        text,
        fields.map(([field, weight]) => ({ ...targetOf(field, searcher), weight })),
        fuzzy,
      ),
    );
  }
  return bool(queries);
}

/** Where `text` looks unless told: in all that is analyzed, or failing that in the whole strings. */
function usualFields({ reader }: Searcher): string[] {
  const analyzed = reader.fields(TEXT, MAX_FIELDS);
  return analyzed.length > 0 ? analyzed : reader.fields(STRING, MAX_FIELDS);
}

function* present(
  hits: readonly Hit[],
  sorters: readonly Sorter[],
  query: Query,
  options: Options,
  searcher: Searcher,
): Task<SearchHit<Doc>[]> {
  const { context, reader, defaultField } = searcher;
  const presented = hits.map(({ id, score, values }): Draft<SearchHit<Doc>> => {
    const order = values.map((value, key) => ({ '@type': sorters[key].type, value }));
    order.push({ '@type': 'string', value: id });
    return { id, score, order, fields: {} };
  });
  // Only an index function stores values.
  if (typeof context.definition.input === 'string') {
    yield each(hits.length, (i) => Object.assign(presented[i], { fields: reader.stored(hits[i].seq) }));
  }
  if (!options.include_docs && !options.highlight_fields) return presented;
  const docs = yield* wait(context.read(hits));
  if (options.include_docs) for (const [i, hit] of presented.entries()) hit.doc = docs[i] ?? null;
  if (!options.highlight_fields) return presented;
  const leaves = leavesOf(query, false).filter(({ target }) => !target.column.startsWith(NUMBER));
  const leavesFor = (field: string): Leaf[] =>
    leaves.filter(({ target }) => [field, defaultField].includes(fieldOf(target.column)));
  for (const [i, hit] of presented.entries()) {
    hit.highlights = highlightsOf(textsOf(hit.fields, docs[i]), leavesFor, options);
    yield;
  }
  return presented;
}

/** The strings of each field: those that are stored, or else those that the document has under that name. */
function textsOf(stored: JsonObject, doc: Doc | undefined): Map<string, string[]> {
  const texts = new Map<string, string[]>();
  const add = (field: string, value: unknown): unknown =>
    typeof value === 'string' && (texts.get(field)?.push(value) ?? texts.set(field, [value]));
  visitScalars(doc ?? {}, (path, value) => Object.hasOwn(stored, searchNameOf(path)) || add(searchNameOf(path), value));
  for (const [field, values] of Object.entries(stored)) for (const value of [values].flat()) add(field, value);
  return texts;
}

/** The name `*` stands for every field that has a match. */
function highlightsOf(
  texts: Map<string, string[]>,
  leavesFor: (field: string) => Leaf[],
  options: Options,
): SearchHit['highlights'] {
  const named = options.highlight_fields ?? [];
  const fields = new Set(named.flatMap((field) => (field === '*' ? [...texts.keys()] : field)));
  const marked = [...fields].map(
    (field) => [field, highlight(texts.get(field) ?? [], leavesFor(field), options)] as const,
  );
  return Object.fromEntries(marked.filter(([field, fragments]) => fragments.length > 0 || named.includes(field)));
}
