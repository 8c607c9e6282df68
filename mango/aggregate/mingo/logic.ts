/** Comparisons, conditions, variables and objects. */
import { evalExpr } from 'mingo/core';
import { $and, $or } from 'mingo/operators/expression/boolean';
import { $cond, $ifNull } from 'mingo/operators/expression/conditional';
import { $rand, $sampleRate } from 'mingo/operators/expression/misc';
import { $let } from 'mingo/operators/expression/variable';
import { own, withValue } from '../paths.js';
import { compare, isList, isNil, isRow, isTrue, type Row } from '../values.js';
import {
  ANY_NUMBER,
  asList,
  asRow,
  asString,
  eager,
  kept,
  listOf,
  ONE,
  type Operator,
  type Operators,
  refuse,
  unary,
  withNames,
} from './operator.js';

const comparing = (finish: (order: number) => unknown): Operator =>
  eager<unknown[]>(listOf(2), ([a, b]) => finish(compare(a, b)));

const settingField = (names: string): Operator =>
  eager<Row>(withNames(names), ({ field, input, value }) =>
    isNil(input) ? null : withValue(asRow(input), [asString(field)], value),
  );

function entryOf(item: unknown, isPair: boolean): [string, unknown] {
  const members = isPair ? asList(item) : Object.keys(asRow(item));
  const [name, value] = isRow(item) ? [item.k, item.v] : members;
  return members.length === 2 && value !== undefined ? [asString(name), value] : refuse('[k, v] or { k, v }', item);
}

const spellCondition = (argument: unknown): unknown =>
  isList(argument) && argument.length === 3
    ? Object.fromEntries(['if', 'then', 'else'].map((name, i) => [name, argument[i]]))
    : argument;

export const LOGIC: Operators = {
  ...kept(ANY_NUMBER, { $and, $or }),
  ...kept(listOf(2, Infinity), { $ifNull }),
  ...kept(withNames('if then else', spellCondition), { $cond }),
  ...kept(withNames('vars in'), { $let }),
  ...kept(withNames(''), { $rand }),
  ...kept(ONE, { $sampleRate }),

  $cmp: comparing(Math.sign),
  $eq: comparing((order) => order === 0),
  $ne: comparing((order) => order !== 0),
  $lt: comparing((order) => order < 0),
  $lte: comparing((order) => order <= 0),
  $gt: comparing((order) => order > 0),
  $gte: comparing((order) => order >= 0),
  $not: eager(ONE, (value) => !isTrue(value)),
  $switch: {
    shape: withNames('branches default?'),
    apply(row, given: Row, options) {
      const branch = (asList(given.branches) as Row[]).find((it) => isTrue(evalExpr(row, it.case, options)));
      if (!branch && !('default' in given)) refuse('a default, since no branch holds', undefined);
      return evalExpr(row, branch ? branch.then : given.default, options);
    },
  },

  $getField: eager<Row>(
    withNames('field input', (it) => ({ input: '$$ROOT', ...(isRow(it) && 'field' in it ? it : { field: it }) })),
    ({ field, input }) => (isRow(input) ? own(input, asString(field)) : input === null ? null : undefined),
  ),
  $setField: settingField('field input value'),
  $unsetField: settingField('field input'),
  $objectToArray: unary((value) => Object.entries(asRow(value)).map(([k, v]) => ({ k, v }))),
  $arrayToObject: unary((value) =>
    Object.fromEntries(asList(value).map((item, _, [first]) => entryOf(item, isList(first)))),
  ),
};
