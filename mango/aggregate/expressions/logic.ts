/** Comparisons, conditions, variables and objects. */
import { clock } from '../../../base/index.js';
import { ENTRY_BYTES } from '../memory.js';
import { own, withValue } from '../paths.js';
import { compare, isList, isNil, isRow, isTrue, named, needs, type Row } from '../values.js';
import { asList, asRow, asString, eager, lazy, ONE, operandsOf, refuse, unary, withNames } from './operator.js';
import type { Operator, Operators } from './scope.js';

/** `outcomes` are what the operator gives when the first operand is less, equal and greater. */
const comparing =
  (...outcomes: [unknown, unknown, unknown]): Operator =>
  (argument, scope, name) => {
    const [left, right] = operandsOf(argument, scope, name, 2);
    const [less, equal, greater] = outcomes;
    return (row) => {
      const order = compare(left(row), right(row));
      return order < 0 ? less : order > 0 ? greater : equal;
    };
  };

/** `$and` and `$or` stop at the first operand whose truth is `decisive`. */
const connective =
  (decisive: boolean): Operator =>
  (argument, scope, name) => {
    const operands = operandsOf(argument, scope, name, 0, Infinity);
    return (row) => {
      for (let i = 0; i < operands.length; i++) if (isTrue(operands[i](row)) === decisive) return decisive;
      return !decisive;
    };
  };

const settingField = (names: string): Operator =>
  eager(withNames(names), ({ field, input, value }, { meter }) => {
    if (isNil(input)) return null;
    const made = withValue(asRow(input), [asString(field)], value);
    meter.measure(made);
    return made;
  });

function entryOf(item: unknown, isPair: boolean): [string, unknown] {
  const members = isPair ? asList(item) : Object.keys(asRow(item));
  const [name, value] = isRow(item) ? [item.k, item.v] : members;
  return members.length === 2 && value !== undefined ? [asString(name), value] : refuse('[k, v] or { k, v }', item);
}

export const LOGIC: Operators = {
  $literal: (value) => () => value,
  $and: connective(false),
  $or: connective(true),
  $not: eager(ONE, (value) => !isTrue(value)),

  $cmp: comparing(-1, 0, 1),
  $eq: comparing(false, true, false),
  $ne: comparing(true, false, true),
  $lt: comparing(true, false, false),
  $lte: comparing(true, true, false),
  $gt: comparing(false, false, true),
  $gte: comparing(false, true, true),

  $cond(argument, scope, name) {
    const given = isList(argument) ? undefined : named(name, argument, ['if', 'then', 'else']);
    const [test, yes, no] = operandsOf(given ? [given.if, given.then, given.else] : argument, scope, name, 3);
    return (row) => (isTrue(test(row)) ? yes(row) : no(row));
  },

  $ifNull: (argument, scope, name) => {
    const operands = operandsOf(argument, scope, name, 2, Infinity);
    return (row) => {
      let value: unknown;
      for (let i = 0; i < operands.length && isNil(value); i++) value = operands[i](row);
      return value;
    };
  },

  $switch: lazy('branches default?', ({ branches, default: other }, scope) => {
    if (!isList(branches) || branches.length === 0) throw needs('$switch', 'an array of branches', branches);
    const given = branches.map((branch) => named('a branch of $switch', branch, ['case', 'then']));
    const tests = given.map((branch) => scope.operand(branch.case));
    const results = given.map((branch) => scope.operand(branch.then));
    const otherwise = other === undefined ? undefined : scope.operand(other);
    return (row) => {
      for (let i = 0; i < tests.length; i++) if (isTrue(tests[i](row))) return results[i](row);
      return otherwise ? otherwise(row) : refuse('a default, since no branch holds', undefined);
    };
  }),

  $let: lazy('vars in', (given, scope) => {
    if (!isRow(given.vars)) throw needs('$let', 'an object of variables', given.vars);
    const values = Object.values(given.vars).map((value) => scope.operand(value));
    const [inner, ...variables] = scope.declaring(Object.keys(given.vars));
    const body = inner.operand(given.in);
    return (row) => {
      for (let i = 0; i < values.length; i++) variables[i].value = values[i](row);
      return body(row);
    };
  }),

  $rand: lazy('', (_, { environment }) => {
    environment.paths = undefined;
    return () => clock.random();
  }),

  $getField: eager(
    withNames('field input', (it) => ({ input: '$$CURRENT', ...(isRow(it) && 'field' in it ? it : { field: it }) })),
    ({ field, input }) => (isRow(input) ? own(input, asString(field)) : input === null ? null : undefined),
  ),
  $setField: settingField('field input value'),
  $unsetField: settingField('field input'),
  $objectToArray: unary((value, { meter }) => {
    const names = Object.keys(asRow(value));
    meter.expect(names.length, ENTRY_BYTES);
    return names.map((k) => ({ k, v: (value as Row)[k] }));
  }),
  $arrayToObject: unary((value) =>
    Object.fromEntries(asList(value).map((item, _, list) => entryOf(item, isList(list[0])))),
  ),
};
