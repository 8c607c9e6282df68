/** A query of one partition is an ordinary query, on a catalog whose indexes hold only that partition's rows. */
import { type MaybePromise, run, type Task, wait } from '../base/index.js';
import { idsIn, retry, rowsIn } from '../btree/index.js';
import { allOf, type Clause } from './clause.js';
import { ID } from './field.js';
import type { Catalog, Index } from './plan/catalog.js';
import type { Query } from './request.js';

/** `catalog` has the partitioned indexes alone. */
export const catalogOfPartition = (catalog: Catalog, partition: string): MaybePromise<Catalog> =>
  run(narrowing(catalog, partition));

function* narrowing({ documents, indexes, allDocs }: Catalog, partition: string): Task<Catalog> {
  const byId = yield* wait(retry(() => idsIn(documents.byId, partition)));
  const parts: Index[] = [];
  for (const { layout, rows } of indexes)
    parts.push({ layout, rows: yield* wait(retry(() => rowsIn(rows, partition))) });
  return { documents, indexes: parts, allDocs: { ...allDocs, rows: byId }, partition };
}

/** The selector and the partition as one clause, for testing documents that come from no such catalog. */
export function conditionOf({ selector, partition }: Query): Clause {
  if (partition === undefined) return selector;
  return allOf([selector, { kind: 'leaf', field: ID, test: { op: '$partition', operand: partition }, negated: false }]);
}
