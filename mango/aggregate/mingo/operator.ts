/** How an expression operator is declared: the shape of its argument, which is checked once, and what it does. */
import { evalExpr } from 'mingo/core';
import type { Options } from 'mingo/types';
import { isInteger, isList, isNil, isNumber, isRow, type Row } from '../values.js';

/** mingo's signature for an operator. It gets its argument unevaluated. */
export type Apply = (row: Row, argument: never, options: Options) => unknown;

export type Shape =
  /** One operand, which may be written with or without brackets. */
  | { readonly kind: 'one' }
  | { readonly kind: 'list'; readonly least: number; readonly most: number }
  /** An optional name ends in `?`. `expand` turns a short form into the named one. */
  | { readonly kind: 'named'; readonly names: readonly string[]; readonly expand?: (argument: unknown) => unknown };

export interface Operator {
  readonly shape: Shape;
  readonly apply: Apply;
  /** What `apply` does once it has evaluated the whole argument, if that is how it starts. */
  readonly compute?: (operands: never) => unknown;
}

export type Operators = Record<string, Operator>;

export const ONE: Shape = { kind: 'one' };
export const listOf = (least: number, most: number = least): Shape => ({ kind: 'list', least, most });
export const ANY_NUMBER = listOf(0, Infinity);
export const withNames = (names: string, expand?: (argument: unknown) => unknown): Shape => ({
  kind: 'named',
  names: names.split(' ').filter(Boolean),
  expand,
});

/** An operator on the values of its operands. */
export const eager = <A>(shape: Shape, compute: (operands: A) => unknown): Operator => ({
  shape,
  compute,
  apply: (row, argument, options) => compute(evalExpr(row, argument, options) as A),
});

/** The operator gives null if its operand is null or missing. */
export const unary = (compute: (value: unknown) => unknown): Operator =>
  eager(ONE, (value) => (isNil(value) ? null : compute(value)));

/** The operator gives null if any operand is null or missing. */
export const nullable = (shape: Shape, compute: (operands: unknown[]) => unknown): Operator =>
  eager<unknown[]>(shape, (operands) => (operands.some(isNil) ? null : compute(operands)));

/** Operators of mingo's that give MongoDB's answers as they are. */
export const kept = (shape: Shape, operators: Record<string, Apply>): Operators =>
  Object.fromEntries(Object.entries(operators).map(([name, apply]) => [name, { shape, apply }]));

/** Thrown for an operand that will not do. The interpreter adds the operator's name. */
export class BadOperand {
  constructor(
    readonly wanted: string,
    readonly got: unknown,
  ) {}
}

export function refuse(wanted: string, got: unknown): never {
  throw new BadOperand(wanted, got);
}

export const asNumber = (value: unknown): number => (isNumber(value) ? value : refuse('a number', value));
export const asString = (value: unknown): string => (typeof value === 'string' ? value : refuse('a string', value));
export const asList = (value: unknown): readonly unknown[] => (isList(value) ? value : refuse('an array', value));
export const asRow = (value: unknown): Row => (isRow(value) ? value : refuse('an object', value));

export function asInteger(value: unknown, least: number = -Infinity, most: number = Infinity): number {
  if (isInteger(value) && value >= least && value <= most) return value;
  const range = most < Infinity ? ` from ${least} to ${most}` : least > -Infinity ? ` of ${least} or more` : '';
  return refuse(`an integer${range}`, value);
}

/** Evaluates `expression` with some variables bound. */
export function evaluateWith(variables: Row, row: Row, expression: unknown, options: Options): unknown {
  const vars = Object.fromEntries(Object.entries(variables).map(([name, value]) => [name, { $literal: value }]));
  return evalExpr(row, { $let: { vars, in: expression } }, options);
}
