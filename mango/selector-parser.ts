/** Reads a selector once, up front: checks it, copies its operands, and pushes negation down to the leaves. */
import {
  asJson,
  badRequest,
  type Dialect,
  isArray,
  isObject,
  type Json,
  type Limits,
  limitExceeded,
  type QueryError,
  setOwn,
  show,
  suggestion,
} from '../base/index.js';
import { type Clause, EVERYTHING, type Leaf, not, type Test } from './clause.js';
import { type Field, ITSELF, inDialect, parseField } from './field.js';
import { compileRegex, type Regex } from './regex/matcher.js';

/** What a selector's meaning depends on, besides its text. */
export interface Rules {
  readonly dialect: Dialect;
  readonly limits: Limits;
}

export const OPERATORS: readonly string[] = [
  ...['$eq', '$ne', '$lt', '$lte', '$gt', '$gte', '$in', '$nin', '$all', '$exists', '$type', '$size', '$mod'],
  ...['$regex', '$beginsWith', '$elemMatch', '$allMatch', '$keyMapMatch', '$and', '$or', '$nor', '$not'],
];

const UNSUPPORTED = ['$where', '$near', '$nearSphere', '$geoWithin', '$geoIntersects'];

const OPPOSITES: Partial<Record<Test['op'], Test['op']>> = {
  $eq: '$ne',
  $ne: '$eq',
  $lt: '$gte',
  $lte: '$gt',
  $gt: '$lte',
  $gte: '$lt',
  $in: '$nin',
  $nin: '$in',
};

/** An object whose keys say all that there is to it: not a Date, a RegExp or a Map. */
export function isPlainData(value: unknown): value is Record<string, unknown> {
  return (
    isObject(value) && (value.constructor === Object || Object.prototype.toString.call(value) === '[object Object]')
  );
}

export class Parser {
  private size = 0;
  private negations = 0;
  protected isInsideMatch = false;

  constructor(
    protected readonly rules: Rules,
    private readonly allowsText: boolean,
  ) {}

  condition(input: unknown, field: Field, negated: boolean, depth: number): Clause {
    const keys = isPlainData(input) && typeof input.toJSON !== 'function' ? Object.keys(input) : [];
    if (keys.length === 0) return this.operator('$eq', input, field, negated, depth - 1);
    this.count(depth);
    const members = keys.map((key) => {
      const value = (input as Record<string, unknown>)[key];
      if (key.startsWith('$')) return this.operator(key, value, field, negated, depth);
      const inner = parseField(field === ITSELF ? key : `${field.name}.${key}`);
      return this.condition(value, inDialect(inner, this.rules.dialect), negated, depth + 1);
    });
    return members.length === 1 ? members[0] : { kind: negated ? 'or' : 'and', of: members };
  }

  protected operator(op: string, operand: unknown, field: Field, negated: boolean, depth: number): Clause {
    if (op === '$not') {
      if (!isPlainData(operand)) throw badOperand(op, field, 'an object', operand, 'To exclude one value, use $ne.');
      return this.negate(operand, field, negated, depth + 1);
    }
    if (op === '$text') return this.text(operand, field);
    if (op !== '$and' && op !== '$or' && op !== '$nor') {
      return leaf(field, this.test(op, operand, field, depth + 1), negated);
    }
    if (!Array.isArray(operand)) throw badOperand(op, field, 'an array of conditions', operand, 'Put them in [ ].');
    this.count(depth + 1);
    if (operand.length === 0) return EVERYTHING;
    const of = Array.from(operand, (member) =>
      op === '$nor'
        ? this.negate(member, field, negated, depth + 2)
        : this.condition(member, field, negated, depth + 2),
    );
    return { kind: (op === '$or') === negated ? 'and' : 'or', of };
  }

  private negate(input: unknown, field: Field, negated: boolean, depth: number): Clause {
    this.negations++;
    const clause = this.negation(input, field, negated, depth);
    this.negations--;
    return clause;
  }

  protected negation(input: unknown, field: Field, negated: boolean, depth: number): Clause {
    if (this.isInsideMatch) return not(this.condition(input, field, false, depth));
    return this.condition(input, field, !negated, depth);
  }

  private text(operand: unknown, field: Field): Leaf {
    if (!this.allowsText)
      throw badRequest(
        'not_supported',
        '$text is not supported here, only in the find, count, stream, explain and watch of a database that open made.',
      );
    if (field !== ITSELF || this.isInsideMatch)
      throw badRequest('bad_field', '$text cannot be under a field. Put it at the top, or in $and or $or.');
    if (typeof operand !== 'string') throw badOperand('$text', field, 'a string', operand);
    if (this.negations > 0)
      throw badRequest('bad_arg', '$text cannot be negated. To exclude words, search with a q such as "*:* -word".');
    return leaf(field, { op: '$text', operand }, false);
  }

  private test(op: string, input: unknown, field: Field, depth: number): Test {
    switch (op) {
      case '$eq':
      case '$ne':
      case '$lt':
      case '$lte':
      case '$gt':
      case '$gte':
        return { op, operand: this.literal(input, field, depth) };
      case '$in':
      case '$nin':
      case '$all':
        if (!isArray(input)) throw badOperand(op, field, 'an array', input, `Write [${show(input)}].`);
        return { op, operand: this.literal(input, field, depth) as Json[] };
      case '$exists':
        if (typeof input !== 'boolean') throw badOperand(op, field, 'true or false', input);
        return { op, operand: input };
      case '$type':
        if (typeof input !== 'string') throw badOperand(op, field, 'the name of a type, such as "string"', input);
        return { op, operand: input };
      case '$size':
        if (!isInteger(input) || input < 0) throw badOperand(op, field, 'an integer of 0 or more', input);
        return { op, operand: input };
      case '$mod':
        if (!isArray(input) || input.length !== 2 || !isInteger(input[0]) || !isInteger(input[1]) || input[0] === 0) {
          throw badOperand(op, field, '[divisor, remainder]: two integers, the first not 0', input);
        }
        return { op, operand: [input[0], input[1]] };
      case '$regex':
      case '$beginsWith':
        if (typeof input !== 'string') {
          const got = input instanceof RegExp ? 'a RegExp. Pass its source, after (?i) to ignore case' : show(input);
          throw badRequest('invalid_operator', `${op}${on(field)} needs a string, got ${got}.`);
        }
        return op === '$regex' ? { op, operand: input, regex: this.regex(input) } : { op, operand: input };
      case '$elemMatch':
      case '$allMatch':
      case '$keyMapMatch':
        if (!isPlainData(input)) throw badOperand(op, field, 'an object', input, `Write {"$eq": ${show(input)}}.`);
        return { op, operand: this.inner(input, depth) };
      default:
        throw unknownOperator(op);
    }
  }

  protected regex(pattern: string): Regex {
    return compileRegex(pattern, this.rules.limits);
  }

  private inner(input: unknown, depth: number): Clause {
    const wasInside = this.isInsideMatch;
    this.isInsideMatch = true;
    const clause = this.condition(input, ITSELF, false, depth);
    this.isInsideMatch = wasInside;
    return clause;
  }

  /** A JSON copy. What JSON would drop or turn into null is refused, since that would silently match other things. */
  private literal(input: unknown, field: Field, depth: number): Json {
    if (typeof input === 'string' || typeof input === 'boolean' || input === null || Number.isFinite(input)) {
      this.count(0);
      return input as Json;
    }
    const value: unknown = typeof input === 'object' ? asJson(input) : input;
    if (!Object.is(value, input) && value !== null) return this.literal(value, field, this.count(depth) + 1);
    this.count(depth);
    if (Array.isArray(value)) return Array.from(value, (member) => this.literal(member, field, depth + 1));
    if (!isPlainData(value)) {
      const [got, cure] =
        input instanceof RegExp ? ['a RegExp', 'Use $regex with a string.'] : [show(input), 'Give a JSON value.'];
      throw badRequest('bad_arg', `The condition${on(field)} holds ${got}, which is not JSON. ${cure}`);
    }
    const copy: Record<string, Json> = {};
    for (const key of Object.keys(value)) setOwn(copy, key, this.literal(value[key], field, depth + 1));
    return copy;
  }

  private count(depth: number): number {
    const { limits } = this.rules;
    if (++this.size > limits.selectorSize) throw limitExceeded(limits, 'selectorSize', 'The selector');
    if (depth > limits.selectorDepth) throw limitExceeded(limits, 'selectorDepth', 'The selector');
    return depth;
  }
}

export function leaf(field: Field, test: Test, negated: boolean): Leaf {
  if (!negated) return { kind: 'leaf', field, test, negated };
  if (test.op === '$exists') return leaf(field, { op: test.op, operand: !test.operand }, false);
  const op = OPPOSITES[test.op];
  return op ? leaf(field, { op, operand: test.operand } as Test, false) : { kind: 'leaf', field, test, negated };
}

const isInteger = Number.isInteger as (value: unknown) => value is number;

const on = (field: Field): string => (field === ITSELF ? '' : ` on ${show(field.name)}`);

function badOperand(op: string, field: Field, needs: string, got: unknown, cure?: string): QueryError {
  return badRequest('bad_arg', `${op}${on(field)} needs ${needs}, got ${show(got)}.${cure ? ` ${cure}` : ''}`);
}

/** What people write for an operator from their memory of SQL or another language. */
const SYNONYMS: ReadonlyMap<string, string> = new Map([
  ['$ge', '$gte'],
  ['$le', '$lte'],
  ['$neq', '$ne'],
  ['$like', '$regex'],
]);

function unknownOperator(op: string): QueryError {
  const operator = op.slice(0, 80);
  if (UNSUPPORTED.includes(op)) {
    return badRequest('not_supported', `${op} is not supported. Use $regex, or a view.`, { operator });
  }
  const cure =
    op === '$options'
      ? 'Put flags in the pattern, as in "(?i)abc".'
      : `${suggestion(SYNONYMS.get(op) ?? operator, OPERATORS)} A field name that starts with $ needs a \\ first.`;
  return badRequest('invalid_operator', `Invalid operator: ${operator}. ${cure}`, { operator });
}
