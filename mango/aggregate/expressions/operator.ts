/** Ways to declare an operator: the shape of its argument, which is checked once, and what it does with the values. */
import { isInteger, isList, isNil, isNumber, isRow, named, needs, type Row } from '../values.js';
import type { Environment, Evaluate, Operator, Scope } from './scope.js';

/** Checks an argument, and compiles it to a function that gives its values. */
export type Shape<A> = (argument: unknown, scope: Scope, name: string) => (row: Row) => A;

/** Compiles a list of operands. A single one may be written with no brackets. */
export function operandsOf(argument: unknown, scope: Scope, name: string, least: number, most = least): Evaluate[] {
  const operands = isList(argument) ? argument : [argument];
  if (operands.length < least || operands.length > most) {
    const count = least === most ? least : most === Infinity ? `${least} or more` : `${least} to ${most}`;
    throw needs(name, most === 1 ? 'one operand' : `${count} operands`, argument);
  }
  return operands.map((operand) => scope.operand(operand));
}

export const ONE: Shape<unknown> = (argument, scope, name) => operandsOf(argument, scope, name, 1)[0];

export const listOf =
  (least: number, most: number = least): Shape<unknown[]> =>
  (argument, scope, name) => {
    const operands = operandsOf(argument, scope, name, least, most);
    return (row) => operands.map((operand) => operand(row));
  };

export const ANY_NUMBER = listOf(0, Infinity);

/** An optional name ends in `?`. `expand` turns a short form into the named one. */
export const withNames =
  (names: string, expand = (argument: unknown): unknown => argument): Shape<Row> =>
  (argument, scope, name) => {
    const given = named(name, expand(argument), names.split(' ').filter(Boolean));
    const keys = Object.keys(given).filter((key) => given[key] !== undefined);
    const members = keys.map((key) => scope.operand(given[key]));
    return (row) => {
      const values: Record<string, unknown> = {};
      for (let i = 0; i < keys.length; i++) values[keys[i]] = members[i](row);
      return values;
    };
  };

/** Thrown for an operand that will not do. `checked` adds the operator's name. */
export class BadOperand {
  constructor(
    readonly wanted: string,
    readonly got: unknown,
  ) {}
}

export function refuse(wanted: string, got: unknown): never {
  throw new BadOperand(wanted, got);
}

/** Wraps what an operator does, so that a refusal names the operator, and what it makes is counted. */
export function checked<A>(name: string, { environment }: Scope, compute: Compute<A>): (input: A) => unknown {
  const { meter } = environment;
  return (input) => {
    try {
      return meter.made(compute(input, environment));
    } catch (thrown) {
      throw thrown instanceof BadOperand ? needs(name, thrown.wanted, thrown.got) : thrown;
    }
  };
}

export type Compute<A> = (operands: A, environment: Environment) => unknown;

/** An operator on the values of its operands. */
export const eager =
  <A>(shape: Shape<A>, compute: Compute<A>): Operator =>
  (argument, scope, name) => {
    const operands = shape(argument, scope, name);
    const apply = checked(name, scope, compute);
    return (row) => apply(operands(row));
  };

/** The operator gives null if its operand is null or missing. */
export const unary = (compute: Compute<unknown>): Operator =>
  eager(ONE, (value, environment) => (isNil(value) ? null : compute(value, environment)));

/** The operator gives null if any operand is null or missing. */
export const nullable = (shape: Shape<unknown[]>, compute: Compute<unknown[]>): Operator =>
  eager(shape, (operands, environment) => (operands.some(isNil) ? null : compute(operands, environment)));

/** An operator with named operands, which it compiles itself, since it does not always evaluate them all. */
export const lazy =
  (names: string, compile: (given: Row, scope: Scope) => Evaluate): Operator =>
  (argument, scope, name) =>
    checked(name, scope, compile(named(name, argument, names.split(' ').filter(Boolean)), scope));

export const asNumber = (value: unknown): number => (isNumber(value) ? value : refuse('a number', value));
export const asString = (value: unknown): string => (typeof value === 'string' ? value : refuse('a string', value));
export const asList = (value: unknown): readonly unknown[] => (isList(value) ? value : refuse('an array', value));
export const asRow = (value: unknown): Row => (isRow(value) ? value : refuse('an object', value));

export function asInteger(value: unknown, least: number = -Infinity, most: number = Infinity): number {
  if (isInteger(value) && value >= least && value <= most) return value;
  const range = most < Infinity ? ` from ${least} to ${most}` : least > -Infinity ? ` of ${least} or more` : '';
  return refuse(`an integer${range}`, value);
}

export const totalLength = (parts: readonly { readonly length: number }[]): number =>
  parts.reduce((sum, { length }) => sum + length, 0);
