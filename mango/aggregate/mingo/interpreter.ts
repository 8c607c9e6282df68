/**
 * mingo evaluates expressions and queries. Each of its operators that a real MongoDB contradicts is replaced whole,
 * by registering ours under the same name.
 */
import { Context, evalExpr } from 'mingo/core';
import { Query } from 'mingo/query';
import type { Options } from 'mingo/types';
import { type Limits, limitExceeded, messageOf, QueryError } from '../../../base/index.js';
import { ACCUMULATORS } from '../outputs.js';
import { parsePath, put, readerOf } from '../paths.js';
import { isOperation, membersIn } from '../scope.js';
import { STAGES } from '../stages/parse.js';
import { invalid, isList, isRow, isTrue, named, needs, type Row, scriptsAreOff, unsupported } from '../values.js';
import { ARITHMETIC } from './arithmetic.js';
import { ARRAYS, rangeOperator } from './arrays.js';
import { CONVERSIONS } from './conversions.js';
import { DATES } from './dates.js';
import { LOGIC } from './logic.js';
import { type Apply, BadOperand, type Operators, type Shape } from './operator.js';
import { Patterns, prepareQuery, queryOperators } from './query.js';
import { regexOperator, STRINGS } from './strings.js';

const EXPRESSIONS: Operators = { ...ARITHMETIC, ...ARRAYS, ...CONVERSIONS, ...DATES, ...LOGIC, ...STRINGS };

/** Every name that a pipeline may use, for suggesting one in place of a misspelling. */
export const OPERATORS: readonly string[] = [
  ...Object.keys({ ...STAGES, ...EXPRESSIONS, ...queryOperators(), $range: 0, $regexMatch: 0, $literal: 0, $expr: 0 }),
  ...ACCUMULATORS,
];

/** mingo reads dotted paths, and leaves holes in arrays and objects, in ways of its own. `prepare` puts these in. */
const SYNTAX: Record<string, Apply> = {
  $literal: (_, value) => value,
  $path: (row, [base, read]: [string, (value: unknown) => unknown], options) => read(evalExpr(row, base, options)),
  $array: (row, items: unknown[], options) => items.map((item) => evalExpr(row, item, options) ?? null),
  $object(row, members: [string, unknown][], options) {
    const made = {};
    for (const [name, member] of members) put(made, name, evalExpr(row, member, options));
    return made;
  },
};

/** Making an array or a string costs a step for this many of its members. */
const MEMBERS_PER_STEP = 8;

export class Interpreter {
  private readonly operators: Operators;
  private readonly patterns: Patterns;
  private readonly given: Partial<Options>;
  private options!: Options;
  /** Spent on the current row. */
  private steps = 0;

  constructor(
    private readonly limits: Limits,
    variables: Record<string, unknown>,
    private readonly now: Date,
  ) {
    this.patterns = new Patterns(limits);
    this.operators = { ...EXPRESSIONS, $range: rangeOperator(limits), $regexMatch: regexOperator(this.patterns) };
    const metered = Object.entries(this.operators).map(([name, { apply }]) => [name, this.metered(name, apply)]);
    const $expr = (_: string, expression: unknown, options: Options) => {
      // mingo completes its options at some cost, unless it is given ones that it made itself.
      this.options ??= options;
      const prepared = this.prepare(expression);
      return (row: Row) => isTrue(evalExpr(row, prepared, options));
    };
    const operators = {
      expression: { ...Object.fromEntries(metered), ...SYNTAX },
      query: { ...queryOperators(), $expr },
    };
    this.given = { context: Context.init(operators as object), scriptEnabled: false, variables };
    this.query({ $expr: true });
  }

  expression(expression: unknown): (row: Row) => unknown {
    return this.guarded(this.bind(this.prepare(expression)));
  }

  query(query: unknown): (row: Row) => boolean {
    const compiled = this.guarded(() => new Query(prepareQuery(query, this.patterns), this.given))({});
    return this.guarded((row) => compiled.test(row));
  }

  /** This exists only for speed: the outer operators that need only values are called with no interpreting. */
  private bind(prepared: unknown): (row: Row) => unknown {
    const interpreted = (row: Row): unknown => evalExpr(row, prepared, this.options);
    if (isList(prepared)) {
      const items = prepared.map((item) => this.bind(item));
      return (row) => items.map((item) => item(row));
    }
    if (!isRow(prepared)) return String(prepared)[0] === '$' ? interpreted : () => prepared;
    if (!isOperation(prepared)) {
      const members = Object.entries(prepared).map(([name, member]) => ({ name, evaluate: this.bind(member) }));
      return (row) => {
        const values: Record<string, unknown> = {};
        for (const { name, evaluate } of members) values[name] = evaluate(row);
        return values;
      };
    }
    const [[name, argument]] = Object.entries(prepared);
    if (name === '$path' && isList(argument) && argument[0] === '$$ROOT') return argument[1] as (row: Row) => unknown;
    const { compute } = this.operators[name] ?? {};
    if (!compute) return interpreted;
    const operands = this.bind(argument);
    const apply = this.metered(name, (row) => compute(operands(row) as never));
    return (row) => apply(row, undefined as never, this.options);
  }

  private guarded<T>(evaluate: (row: Row) => T): (row: Row) => T {
    return (row) => {
      this.steps = 0;
      try {
        return evaluate(row);
      } catch (thrown) {
        throw thrown instanceof QueryError ? thrown : invalid(messageOf(thrown), thrown);
      }
    };
  }

  /** Nothing can interrupt an expression, so its work on one row is counted instead. */
  private metered(name: string, apply: Apply): Apply {
    return (row, argument, options) => {
      let value: unknown;
      try {
        value = apply(row, argument, options);
      } catch (thrown) {
        throw thrown instanceof BadOperand ? needs(name, thrown.wanted, thrown.got) : thrown;
      }
      this.steps += typeof value === 'string' || isList(value) ? 1 + value.length / MEMBERS_PER_STEP : 1;
      if (this.steps > this.limits.expressionSteps) throw limitExceeded(this.limits, 'expressionSteps', name);
      return value;
    };
  }

  /** Checks an expression once, and writes it in the one form that its operators expect. */
  private prepare(expression: unknown): unknown {
    if (typeof expression === 'string') return expression[0] === '$' ? this.preparePath(expression) : expression;
    if (isList(expression)) return { $array: expression.map((item) => this.prepare(item)) };
    if (!isRow(expression)) return expression;
    if (!isOperation(expression))
      return { $object: membersIn(expression).map(([name, it]) => [name, this.prepare(it)]) };
    const [[name, argument], extra] = Object.entries(expression);
    if (extra) throw needs('an expression', 'one operator, and nothing beside it', expression);
    if (name === '$literal') return expression;
    if (name === '$function' || name === '$accumulator') throw scriptsAreOff(name);
    if (name.startsWith('$regexFind'))
      throw unsupported(name, 'its time cannot be bounded. Use $regexMatch, or a view');
    if (!Object.hasOwn(this.operators, name)) throw invalid(`unknown operator ${name}.`);
    return { [name]: this.prepareArgument(name, this.operators[name].shape, argument) };
  }

  private preparePath(text: string): unknown {
    const [head, ...rest] = (text[1] === '$' ? text : `$$ROOT.${text.slice(1)}`).split('.');
    const base = head === '$$NOW' ? { $literal: this.now } : head === '$$CURRENT' ? '$$ROOT' : head;
    return rest.length === 0 ? base : { $path: [base, readerOf(parsePath(rest.join('.')))] };
  }

  private prepareArgument(operator: string, shape: Shape, argument: unknown): unknown {
    if (shape.kind === 'named') {
      const given = named(operator, shape.expand ? shape.expand(argument) : argument, shape.names);
      return this.prepareMembers(given, (name, member) => {
        if (name === 'sortBy') return { $literal: member };
        if (name === 'vars' && isRow(member)) return this.prepareMembers(member);
        if (name !== 'branches' || !isList(member)) return this.prepare(member);
        return member.map((branch) => this.prepareMembers(named('a branch of $switch', branch, ['case', 'then'])));
      });
    }
    const { least, most } = shape.kind === 'one' ? { least: 1, most: 1 } : shape;
    const operands = isList(argument) ? argument : [argument];
    if (operands.length < least || operands.length > most) {
      const count = least === most ? least : most === Infinity ? `${least} or more` : `${least} to ${most}`;
      throw needs(operator, most === 1 ? 'one operand' : `${count} operands`, argument);
    }
    return shape.kind === 'one' ? this.prepare(operands[0]) : operands.map((operand) => this.prepare(operand));
  }

  private prepareMembers(given: Row, prepare = (_: string, member: unknown): unknown => this.prepare(member)): Row {
    const members = Object.entries(given).filter(([, member]) => member !== undefined);
    return Object.fromEntries(members.map(([name, member]) => [name, prepare(name, member)]));
  }
}
