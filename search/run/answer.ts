/** Answers `db.search`. */
import { type Budget, type Doc, type JsonObject, type Task, wait, weightOf } from '../../base/index.js';
import { retry } from '../../btree/index.js';
import { hasPool } from '../define/definition.js';
import { type Scalar, searchNameOf, visitScalars } from '../define/mango-text.js';
import { columnOf, fieldOf, NUMBER, STRING, TEXT } from '../postings/layout.js';
import { bool, type Leaf, leavesOf, NONE, type Query } from '../query/query.js';
import { resolve, targetOf } from '../query/resolve.js';
import { typedQuery, type Weighted } from '../query/typed.js';
import { MAX_FIELDS, type SearchRequest } from '../request.js';
import type { FacetCounts, SearchHit, SearchResponse } from '../types.js';
import { type Facet, RangeFacet, ValueFacet } from './facets.js';
import { highlight } from './highlight.js';
import { type Hit, Ranking, readBookmark, type Sorter, sorterOf, writeBookmark } from './ranking.js';
import { type Collector, each, type SearchContext, Searcher } from './searcher.js';

/** A search by relevance counts this many matches, and then only looks for better ones. */
const COUNTED = 1000;

type Options = SearchRequest['options'];
type Draft<T> = { -readonly [K in keyof T]: T[K] };

export function* answerSearch(
  request: SearchRequest,
  context: SearchContext,
  accept?: Collector['accept'],
): Task<SearchResponse<Doc>> {
  const { options } = request;
  const searcher = new Searcher(context);
  const { reader, readerOf, budget } = searcher;
  const after = readBookmark(options.bookmark, request.sort);
  const { query, sorters, counts, ranges } = yield* wait(
    retry(() => ({
      query: queryOf(request, searcher),
      sorters: request.sort.map((key) => sorterOf(key, readerOf)),
      counts: options.counts?.map((field) => new ValueFacet(field, options.top_n ?? 10, readerOf, budget)),
      ranges:
        options.ranges &&
        Object.entries(options.ranges).map(([field, list]) => new RangeFacet(field, list, readerOf, budget)),
    })),
  );
  const ranking = new Ranking(reader, sorters, request.limit, budget, after);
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
    const weighted = fields.map(([field, weight]) => weightedField(field, weight, searcher));
    queries.push(typedQuery(text, weighted, fuzzy));
  }
  return bool(queries);
}

function weightedField(field: string, weight: number, searcher: Searcher): Weighted {
  const target = targetOf(field, searcher);
  const numbers = columnOf(NUMBER, field);
  return { ...target, weight, numbers: target.analyzer.isSearchBox && searcher.has(numbers) ? numbers : undefined };
}

/** Where `text` looks unless told: in the pooled field, or else in all that is analyzed, or else in the whole strings. */
function usualFields({ context, readerOf, analyzerOf, defaultField }: Searcher): string[] {
  if (hasPool(context.definition)) return [defaultField];
  const reader = readerOf(columnOf(TEXT, ''));
  const analyzed = reader.fields(TEXT, MAX_FIELDS);
  const strings = analyzed.length > 0 ? analyzed : reader.fields(STRING, MAX_FIELDS);
  const numbers = reader.fields(NUMBER, MAX_FIELDS).filter((field) => analyzerOf(field).isSearchBox);
  return [...new Set([...strings, ...numbers])];
}

function* present(
  hits: readonly Hit[],
  sorters: readonly Sorter[],
  query: Query,
  options: Options,
  searcher: Searcher,
): Task<SearchHit<Doc>[]> {
  const { context, reader, defaultField, budget } = searcher;
  const presented = hits.map(({ id, score, values }): Draft<SearchHit<Doc>> => {
    const order = values.map((value, key) => ({ '@type': sorters[key].type, value }));
    order.push({ '@type': 'string', value: id });
    return { id, score, order, fields: {} };
  });
  // Only an index function stores values.
  if (typeof context.definition.input === 'string') {
    yield each(hits.length, (i) => {
      presented[i].fields = reader.stored(hits[i].seq);
      budget.charge(weightOf(presented[i].fields));
    });
  }
  if (!options.include_docs && !options.highlight_fields) return presented;
  const leaves = leavesOf(query, false).filter(({ target }) => !target.column.startsWith(NUMBER));
  const leavesFor = (field: string): Leaf[] =>
    leaves.filter(({ target }) => [field, defaultField].includes(fieldOf(target.column)));
  const marksNumbers = leaves.some(({ target }) => target.analyzer.isSearchBox);
  for (let done = 0; done < hits.length; ) {
    for (const doc of yield* wait(context.read(hits.slice(done, done + context.batchSize)))) {
      const hit = presented[done++];
      if (options.include_docs) {
        budget.charge(weightOf(doc));
        hit.doc = doc ?? null;
      }
      if (!options.highlight_fields) continue;
      hit.highlights = highlightsOf(textsOf(hit.fields, doc, marksNumbers), leavesFor, options, budget);
      yield;
    }
  }
  return presented;
}

/** The strings of each field: those that are stored, or else those that the document has under that name. */
function textsOf(stored: JsonObject, doc: Doc | undefined, withNumbers: boolean): Map<string, Scalar[]> {
  const texts = new Map<string, Scalar[]>();
  const add = (field: string, value: unknown): unknown =>
    (typeof value === 'string' || (withNumbers && typeof value === 'number')) &&
    (texts.get(field)?.push(value) ?? texts.set(field, [value]));
  visitScalars(doc ?? {}, (path, value) => Object.hasOwn(stored, searchNameOf(path)) || add(searchNameOf(path), value));
  for (const [field, values] of Object.entries(stored)) for (const value of [values].flat()) add(field, value);
  return texts;
}

/** The name `*` stands for every field that has a match. */
function highlightsOf(
  texts: Map<string, Scalar[]>,
  leavesFor: (field: string) => Leaf[],
  options: Options,
  budget: Budget,
): SearchHit['highlights'] {
  const named = options.highlight_fields ?? [];
  const fields = new Set(named.flatMap((field) => (field === '*' ? [...texts.keys()] : field)));
  const marked = [...fields].map(
    (field) => [field, highlight(texts.get(field) ?? [], leavesFor(field), options, budget)] as const,
  );
  return Object.fromEntries(marked.filter(([field, fragments]) => fragments.length > 0 || named.includes(field)));
}
