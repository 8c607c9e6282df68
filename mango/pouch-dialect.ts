import { isArray } from '../base/index.js';
import { type Clause, EVERYTHING, hasValue, type Leaf, NOTHING, not, type Test } from './clause.js';
import { type Field, ID, ITSELF } from './field.js';
import { compileJavaScriptRegex, type Regex } from './regex/matcher.js';
import { isPlainData, leaf, Parser } from './selector-parser.js';

/** Parses a selector as pouchdb-find reads it. It makes the usual clauses, so the matcher and the planner need no dialect. */
export class PouchParser extends Parser {
  override condition(input: unknown, field: Field, negated: boolean, depth: number): Clause {
    const isEmpty = field === ITSELF && isPlainData(input) && Object.keys(input).length === 0;
    return isEmpty ? EVERYTHING : super.condition(input, field, negated, depth);
  }

  protected override negation(input: unknown, field: Field, _negated: boolean, depth: number): Clause {
    return not(this.condition(input, field, false, depth));
  }

  protected override operator(op: string, operand: unknown, field: Field, negated: boolean, depth: number): Clause {
    const clause = super.operator(op, operand, field, negated, depth);
    if (op === '$or' && clause === EVERYTHING) return NOTHING;
    if (clause.kind !== 'leaf' || (field === ITSELF && depth === 1)) return clause;
    const { test } = clause;
    const is = (other: Test): Leaf => leaf(field, other, false);
    if (test.op === '$exists' && !test.operand) return not(hasValue(field));
    if (test.op === '$ne' && test.operand !== null) return not(is({ op: '$eq', operand: test.operand }));
    if (test.op === '$nin') return { kind: 'and', of: [clause, is({ op: '$ne', operand: null })] };
    // Where a list or an object bounds a range of ids, it comes before them all.
    const isIdRange = field.name === ID.name && !this.isInsideMatch && /^\$[gl]te?$/.test(op);
    if (isIdRange && typeof test.operand === 'object') return is({ op, operand: null } as Test);
    if (test.op !== '$all') return clause;
    if (test.operand.length === 0) return is({ op: '$type', operand: 'array' });
    if (test.operand.length > 1 || !isArray(test.operand[0])) return clause;
    return is({ op: '$elemMatch', operand: leaf(ITSELF, { op: '$eq', operand: test.operand[0] }, false) });
  }

  protected override regex(pattern: string): Regex {
    return compileJavaScriptRegex(pattern, this.rules.limits);
  }
}
