/** Mango on plain arrays. Documents need no `_id`, and are never frozen, copied or left out. */
import { badRequest, finishNow, isObject, show } from '../base/index.js';
import { COLLATIONS, compareAsId, Top } from '../collation/index.js';
import { type Clause, leavesOf } from './clause.js';
import { ID, ITSELF } from './field.js';
import { compileClause } from './match.js';
import { compareValues, type SortField, type SortValue, valuesOf } from './order.js';
import { projectionOf } from './project.js';
import { checkKeys, NO_LIMIT, parseFields, parseQuery } from './request.js';
import { ARRAY_RULES, parseSelector } from './selector.js';
import { BATCH, Sieve } from './sieve.js';
import type { AnyDoc, ArrayFindRequest, Selector } from './types.js';

/** A function that says whether a document matches `selector`. */
export function compile<T = AnyDoc>(selector: Selector<T>): (doc: T) => boolean;
export function compile(selector: unknown, options?: unknown): (doc: unknown) => boolean {
  refuseOptions(options, 'compile takes a selector, and no options');
  return compileClause(parseSelector(selector, ARRAY_RULES), ARRAY_RULES);
}

/** Only an object counts, since `selectors.map(compile)` passes a position. */
function refuseOptions(options: unknown, rule: string): void {
  if (isObject(options)) throw badRequest('bad_request', `${rule}. Remove the last argument, ${show(options)}.`);
}

const ARRAY_KEYS = ['selector', 'sort', 'fields', 'skip', 'limit', 'bookmark'];

/** Like the engine's `find`. Ties keep array order. */
export function find<T>(docs: readonly T[], request: ArrayFindRequest<NoInfer<T>>): { docs: T[] };
export function find<T>(docs: readonly T[], request: ArrayFindRequest<T>, options?: unknown): { docs: T[] } {
  refuseOptions(options, 'find takes its options in the request, beside the selector');
  if (!Array.isArray(docs)) throw badRequest('bad_request', `find takes an array of documents, got ${show(docs)}.`);
  if (isObject(request) && request.bookmark) {
    throw badRequest('invalid_bookmark', 'An array has no bookmarks. Page through it with skip and limit.');
  }
  checkKeys(request as unknown, 'A find request on an array', 'selector', ARRAY_KEYS);
  const { selector, sort, fields, skip, limit } = parseQuery(request, ARRAY_RULES);
  const matches = firstMatches<T>(docs, selector, sort.length > 0 ? NO_LIMIT : skip + limit);
  const first = sort.length > 0 ? firstSorted(matches, orderBy(sort), skip + limit) : matches;
  const page = skip > 0 ? first.slice(skip) : first;
  return { docs: fields ? (page.map(projectionOf(fields)) as T[]) : page };
}

function firstMatches<T>(docs: readonly T[], selector: Clause, count: number): T[] {
  const matches = compileClause(selector, ARRAY_RULES);
  const found: T[] = [];
  let sieve: Sieve<T> | undefined;
  for (let from = 0; from < docs.length && found.length < count; from += BATCH) {
    const to = Math.min(from + BATCH, docs.length);
    // A document that gets through the sieve is tested twice, so the sieve pays only while matches prove rare.
    const isRare = found.length < from / 8;
    if (isRare) sieve ??= new Sieve(docs, selector, ARRAY_RULES);
    const candidates = isRare && sieve ? sieve.sift(from, to) : docs.slice(from, to);
    for (let i = 0; i < candidates.length && found.length < count; i++) {
      if (matches(candidates[i])) found.push(candidates[i]);
    }
  }
  return found;
}

function firstSorted<T>(docs: readonly T[], { valuesOf, compare }: ArrayOrder, count: number): T[] {
  const top = new Top<{ values: SortValue[]; doc: T }>(count, (a, b) => compare(a.values, b.values));
  for (const doc of docs) {
    top.add({ values: valuesOf(doc), doc });
    if (top.isCrowded) finishNow(top.trim());
  }
  return finishNow(top.trim()).map(({ doc }) => doc);
}

/** An order of documents that need have no id. Their sort values are read once, and then compared. */
interface ArrayOrder {
  valuesOf(doc: unknown): SortValue[];
  compare(a: readonly SortValue[], b: readonly SortValue[]): number;
}

/** The order in which `find` gives the documents of an array under `sort`. */
export const sortOrder = (sort: unknown): ArrayOrder => orderBy(parseQuery({ selector: {}, sort }, ARRAY_RULES).sort);

function orderBy(by: readonly SortField[]): ArrayOrder {
  const compares = by.map(({ field }) => (field.name === ID.name ? compareAsId : COLLATIONS.icu.compare));
  return {
    valuesOf: (doc) => valuesOf(by, doc),
    compare(a, b) {
      let order = 0;
      for (let i = 0; i < by.length && order === 0; i++)
        order = compareValues(a[i], b[i], by[i].descending, compares[i]);
      return order;
    },
  };
}

/** A function that cuts a document down to `fields`, as `find` does. */
export function project(fields: readonly string[]): (doc: unknown) => object {
  const parsed = parseFields(fields);
  return parsed ? projectionOf(parsed) : (doc) => doc as object;
}

/** The dotted paths that `selector` reads from a document. */
export function selectorFields(selector: unknown): string[] {
  const fields = leavesOf(parseSelector(selector, ARRAY_RULES)).map(({ field }) => field);
  return [...new Set(fields.filter((field) => field !== ITSELF).map(({ name }) => name))];
}
