/**
 * The part of a selector that any CouchDB 3 answers rightly. It matches at least what the whole selector does,
 * and the client tests the rest. Left out are:
 * - operands that hold an object, or a list with null or a list in it, which fail once an index exists;
 * - empty lists of conditions, and negation inside `$elemMatch`, which lose documents;
 * - patterns that may read bytes otherwise than characters, and `$beginsWith`, which older servers lack;
 * - comparisons on `_id`, which newer servers make in another order than they scan.
 */
import { DEFAULT_LIMITS, isArray, type Json, type JsonObject } from '../../base/index.js';
import { type Clause, EVERYTHING, hasValue, type Leaf, type Test, toSelector } from '../clause.js';
import { ID, ITSELF } from '../field.js';
import { compileRegex } from '../regex/matcher.js';

/** Gives `clause` itself if nothing had to be left out. */
export function loosen(clause: Clause, isTopLevel = true): Clause {
  if (clause.kind === 'leaf') return loosenLeaf(clause, isTopLevel);
  if (clause.kind === 'not' || clause.of.length === 0) return EVERYTHING;
  const of = clause.of.map((member) => loosen(member, isTopLevel));
  const kept = of.filter((member) => member !== EVERYTHING);
  if (kept.length === 0 || (clause.kind === 'or' && kept.length < of.length)) return EVERYTHING;
  if (kept.length === of.length && of.every((member, i) => member === clause.of[i])) return clause;
  return { kind: clause.kind, of: kept };
}

function loosenLeaf(leaf: Leaf, isTopLevel: boolean): Clause {
  const { field, test, negated } = leaf;
  if (isTopLevel && (field === ITSELF || (field.name === ID.name && !TEXT_TESTS.includes(test.op)))) return EVERYTHING;
  const looser = loosenTest(test);
  if (looser === test) return leaf;
  if (looser && !negated) return { ...leaf, test: looser };
  return field === ITSELF ? EVERYTHING : hasValue(field);
}

const TEXT_TESTS = ['$regex', '$beginsWith'];

function loosenTest(test: Test): Test | undefined {
  switch (test.op) {
    case '$regex':
      return SAME_ON_BYTES.test(test.operand) ? test : { op: '$type', operand: 'string' };
    case '$beginsWith': {
      const operand = `^${/^[ -~]{0,200}/.exec(test.operand)?.[0].replace(/[^\w ]/g, '\\$&')}`;
      return { op: '$regex', operand, regex: compileRegex(operand, DEFAULT_LIMITS) };
    }
    case '$elemMatch':
    case '$allMatch':
    case '$keyMapMatch': {
      const operand = loosen(test.operand, false);
      if (operand === EVERYTHING) return undefined;
      return operand === test.operand ? test : { op: test.op, operand };
    }
    default:
      return isPlain(test.operand as Json) ? test : undefined;
  }
}

/** ASCII literals, classes of them, `.*`, anchors, repeats, and plain groups that do not repeat. */
export const SAME_ON_BYTES =
  /^(?!.*(?:\([?*]|\)[*+{]))(?:[\w ,:;@#%&=<>!~'"/^$|()*+?{}-]|\\[!-/:-@[-^`{-~]|\.\*|\[[\w .-]+\]){0,200}$/;

/** Half a surrogate pair has no UTF-8, and the server refuses it. */
const isScalar = (value: Json): boolean =>
  typeof value === 'string' ? !/\p{Surrogate}/u.test(value) : typeof value !== 'object';

export function isPlain(value: Json): boolean {
  if (isArray(value)) return value.every(isScalar);
  return value === null || isScalar(value) || (typeof value === 'object' && Object.keys(value).length === 0);
}

/** What to send in place of `clause` where no index is read. */
export const loosenedSelector = (clause: Clause): JsonObject => {
  const looser = loosen(clause);
  return looser === EVERYTHING ? {} : toSelector(looser);
};
