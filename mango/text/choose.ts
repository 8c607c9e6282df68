/** Whether a query runs on a text index, and on which. */
import { badRequest } from '../../base/index.js';
import { EVERYTHING, type Leaf, leavesOf } from '../clause.js';
import { isPosition, parseField } from '../field.js';
import type { Query } from '../request.js';
import type { TextIndex } from './contract.js';
import { typedSort } from './sort.js';

/**
 * Conditions other than `$text` are tested on the documents, so a text index makes them no faster. A query without
 * `$text` gets one only by naming it, by naming a type to sort by, or if `isLastResort`, as under CouchDB's rules.
 */
export function chooseTextIndex<I extends TextIndex>(
  query: Query,
  indexes: readonly I[],
  isLastResort: boolean,
): I | undefined {
  const { useIndex, hasText, sort } = query;
  const named = indexes.filter(
    ({ description: { ddoc, name } }) => ddoc === useIndex?.ddoc && name === (useIndex.name ?? name),
  );
  const leaves = leavesOf(query.selector).filter(({ test }) => test.op !== '$text');
  const isWanted = hasText || (isLastResort && query.selector !== EVERYTHING);
  if (named.length === 0 && !isWanted && !sort.some(({ field }) => typedSort(field))) return undefined;
  const allowed = named.length > 0 ? named : indexes.filter(({ isPartial }) => !isPartial);
  const covering = allowed.filter((index) => leaves.every((leaf) => holds(index, leaf)));
  const usable = covering.length === 0 && hasText ? allowed : covering;
  if (usable.length > 1) {
    const names = usable.map(({ description: { ddoc, name } }) => `${ddoc}/${name}`).join(', ');
    const error = `multiple_${usable[0].description.type}_indexes`;
    throw badRequest(error, `Several text indexes could answer this query: ${names}. Name one in use_index.`);
  }
  if (usable.length > 0 || !hasText) return usable[0];
  const cure =
    indexes.length > 0
      ? 'A partial one must be named in use_index.'
      : "Make one with createIndex({ type: 'text', index: {} }).";
  throw badRequest('no_usable_index', `$text needs a text index. ${cure}`);
}

function holds({ fields }: TextIndex, { field, test: { op, operand } }: Leaf): boolean {
  const keysOf = (path: readonly string[]): string[] => path.filter((key) => key !== '[]' && !isPosition(key));
  const wanted = keysOf(field.path);
  const isTyped = /^\$(eq|ne|[gl]te?)$/.test(op) && typeof operand !== 'object';
  return (
    fields?.some(({ name, type }) => {
      const held = keysOf(parseField(name).path);
      return (
        wanted.every((key, i) => key === held[i]) &&
        (!isTyped || (held.length === wanted.length && type === typeof operand))
      );
    }) ?? true
  );
}
