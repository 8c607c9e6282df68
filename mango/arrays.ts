/** Mango on plain arrays. Documents need no `_id`, and are never frozen, copied or left out. */
import { badRequest, finishNow, type Json, show } from '../base/index.js';
import { COLLATIONS, compareAsId, Top } from '../collation/index.js';
import { ARRAY_RULES } from './array-rules.js';
import { type Clause, leavesOf } from './clause.js';
import { type Field, ID, ITSELF } from './field.js';
import { compileClause } from './match.js';
import { type SortField, valuesOf } from './order.js';
import { projectionOf } from './project.js';
import { NO_LIMIT, parseFields, parseQuery } from './request.js';
import { parseSelector } from './selector.js';
import { BATCH, Sieve } from './sieve.js';
import type { AnyDoc, ArrayFindRequest, Selector } from './types.js';
import { sortLeftOut } from './warnings.js';

/** A function that says whether a document matches `selector`. */
export function compile<T = AnyDoc>(selector: Selector<T>): (doc: T) => boolean {
  return compileClause(parseSelector(selector, ARRAY_RULES), ARRAY_RULES);
}

/** Like the engine's `find`, with no default limit. Ties keep array order. */
export function find<T>(docs: readonly T[], request: ArrayFindRequest<NoInfer<T>>): { docs: T[]; warning?: string } {
  if (!Array.isArray(docs)) throw badRequest('bad_request', `find takes an array of documents, got ${show(docs)}.`);
  const { selector, sort, fields, skip, limit, after } = parseQuery(request, ARRAY_RULES, NO_LIMIT);
  if (after) throw badRequest('invalid_bookmark', 'An array has no bookmarks. Page through it with skip and limit.');
  const matches = firstMatches<T>(docs, selector, sort.length > 0 ? NO_LIMIT : skip + limit);
  const { first, lacking } =
    sort.length > 0 ? firstSorted(matches, sort, skip + limit) : { first: matches, lacking: [] };
  const page = skip > 0 ? first.slice(skip) : first;
  const answer = { docs: fields ? (page.map(projectionOf(fields)) as T[]) : page };
  return lacking.length > 0 ? { ...answer, warning: sortLeftOut(lacking, true) } : answer;
}

function firstMatches<T>(docs: readonly T[], selector: Clause, count: number): T[] {
  const matches = compileClause(selector, ARRAY_RULES);
  const found: T[] = [];
  let sieve: Sieve<T> | undefined;
  for (let from = 0; from < docs.length && found.length < count; from += BATCH) {
    const to = Math.min(from + BATCH, docs.length);
    // What gets through a sieve is tested twice, so it pays only while matches prove rare.
    const isRare = found.length < from / 8;
    if (isRare) sieve ??= new Sieve(docs, selector, ARRAY_RULES);
    const candidates = isRare && sieve ? sieve.sift(from, to) : docs.slice(from, to);
    for (let i = 0; i < candidates.length && found.length < count; i++) {
      if (matches(candidates[i])) found.push(candidates[i]);
    }
  }
  return found;
}

/** The first `count` documents that have every sort field, and the fields that the others lack. */
function firstSorted<T>(docs: readonly T[], by: readonly SortField[], count: number): { first: T[]; lacking: Field[] } {
  const compares = by.map(({ field }) => (field.name === ID.name ? compareAsId : COLLATIONS.icu.compare));
  const compareValues = (a: readonly Json[], b: readonly Json[]): number => {
    let order = 0;
    for (let i = 0; i < by.length && order === 0; i++) order = (by[i].descending ? -1 : 1) * compares[i](a[i], b[i]);
    return order;
  };
  const top = new Top<{ values: Json[]; doc: T }>(count, (a, b) => compareValues(a.values, b.values));
  const lacking = new Set<Field>();
  for (const doc of docs) {
    const values = valuesOf(by, doc);
    const gap = (values as unknown[]).indexOf(undefined);
    if (gap >= 0) lacking.add(by[gap].field);
    else top.add({ values, doc });
    if (top.isCrowded) finishNow(top.trim());
  }
  return { first: finishNow(top.trim()).map(({ doc }) => doc), lacking: [...lacking] };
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
