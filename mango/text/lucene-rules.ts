/** Under `strict`, a text index misses the documents that CouchDB's would, where Lucene answers the whole selector. */
import { isArray } from '../../base/index.js';
import { allOf, type Clause, NOTHING } from '../clause.js';
import type { TextIndex } from './contract.js';

const RANGES = ['$lt', '$lte', '$gt', '$gte'];

/** `clause`, narrowed to what Lucene finds: it keeps each type of value in a field of its own, and may lack lengths. */
export function asLuceneFinds(clause: Clause, index: TextIndex): Clause {
  if (clause.kind === 'not' || (clause.kind === 'leaf' && clause.negated)) return clause;
  if (clause.kind !== 'leaf') return { kind: clause.kind, of: clause.of.map((member) => asLuceneFinds(member, index)) };
  const { test } = clause;
  if (test.op === '$elemMatch')
    return { ...clause, test: { op: test.op, operand: asLuceneFinds(test.operand, index) } };
  if (RANGES.includes(test.op) && typeof test.operand !== 'object') {
    return allOf([clause, { ...clause, test: { op: '$type', operand: typeof test.operand } }]);
  }
  const needsLength = test.op === '$size' || (test.op === '$eq' && isArray(test.operand));
  return needsLength && index.description.def.index_array_lengths === false ? NOTHING : clause;
}
