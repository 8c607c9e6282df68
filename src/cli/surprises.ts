/** Where the rules give an answer that is right, but probably not the one that was meant. */
import { isArray, isObject, type Json, type JsonObject, show } from '../../base/index.js';
import { compile, joinPath, type Selector, splitPath } from '../../mango/index.js';
import type { Path } from './fields.js';
import { isUnsortableDate } from './input/dates.js';
import { looseNumber } from './input/numbers.js';

/** A test of one field's values, which gives a hint for the first that would surprise. */
export interface Surprise {
  readonly path: Path;
  /** Selects the documents that might, for a store that is not read whole. */
  readonly suspects?: Selector;
  hint(value: Json, doc: object): string | undefined;
}

interface Comparison {
  readonly path: Path;
  readonly operator: string;
  readonly operand: string | number;
}

const RANGE = /^\$[gl]te?$/;
const COMPARING = /^\$(eq|ne|[gl]te?|n?in|regex|beginsWith)$/;

const nameOf = (path: Path): string => JSON.stringify(joinPath(path));
const isNumericText = (value: Json): value is string => typeof value === 'string' && looseNumber(value) !== undefined;
const amountOf = (value: string | number): number => (typeof value === 'number' ? value : Number(looseNumber(value)));

export function surprisesOf(selector: Selector): Surprise[] {
  return comparisonsIn(selector, []).flatMap((comparison) => {
    if (RANGE.test(comparison.operator)) return matchedOtherType(comparison, selector);
    return comparison.operator.endsWith('in') ? [] : metArray(comparison);
  });
}

/** Values of all types share one order, so a range with one open end takes in other types. */
function matchedOtherType({ path, operator, operand }: Comparison, selector: Selector): Surprise {
  const [field, type] = [joinPath(path), typeof operand];
  const suspects = { $and: [selector, { [field]: { [operator]: operand, $not: { $type: type } } }] };
  let isSuspect: ((doc: object) => boolean) | undefined;
  return {
    path,
    suspects,
    hint(value, doc) {
      if (typeof value === type) return undefined;
      isSuspect ??= compile(suspects);
      if (!isSuspect(doc)) return undefined;
      const side = `${operator.startsWith('$l') ? 'before' : 'after'} ${type === 'number' ? 'every number' : 'all text'}`;
      const cure = isArray(value)
        ? `To test its members, write {${nameOf(path)}: {$elemMatch: {${operator}: ${show(operand)}}}}`
        : `To leave such values out, add $type: "${type}"`;
      return `{${operator}: ${show(operand)}} on ${nameOf(path)} also matches ${show(value)}, which sorts ${side}. ${cure}.`;
    },
  };
}

function metArray({ path, operator, operand }: Comparison): Surprise {
  const test = `{${operator === '$ne' ? '$eq' : operator}: ${show(operand)}}`;
  const cure = operator === '$ne' ? `{$not: {$elemMatch: ${test}}}` : `{$elemMatch: ${test}}`;
  return {
    path,
    hint: (value) =>
      isArray(value) && value.length > 0
        ? `${nameOf(path)} holds arrays, such as ${show(value)}. To test their members, write {${nameOf(path)}: ${cure}}.`
        : undefined,
  };
}

/** `verb` says what becomes of text, such as "$sum leaves out". */
export function summedText(path: Path, verb: string): Surprise {
  return {
    path,
    hint(value) {
      if (isNumericText(value)) return heldAsText(path, value, verb);
      const isOther = value !== null && typeof value !== 'number';
      return isOther ? `${nameOf(path)} holds ${show(value)}, which ${verb}, since it is not a number.` : undefined;
    },
  };
}

/** Only if the order really differs: years, or codes of one length, sort as well as text. */
export function sortedText(path: Path): Surprise {
  let last: string | number | undefined;
  let texts = 0;
  return {
    path,
    hint(value) {
      if (typeof value === 'string' && texts++ === 0 && isUnsortableDate(value)) {
        const name = nameOf(path);
        return `${name} holds dates such as ${show(value)}, which sort as text. Read the file with --date ${name}.`;
      }
      if (typeof value !== 'number' && !isNumericText(value)) return undefined;
      const before = last ?? value;
      last = value;
      const text = typeof value === 'string' ? value : before;
      if (typeof text !== 'string') return undefined;
      const isOutOfOrder = typeof before !== typeof value || before < value !== amountOf(before) < amountOf(value);
      return isOutOfOrder ? heldAsText(path, text, 'sort as text') : undefined;
    },
  };
}

/** Of the stages that still see the input's own values. */
export function surprisesOfPipeline(pipeline: readonly JsonObject[]): Surprise[] {
  const firstChange = pipeline.findIndex(
    (stage) => !/^\$(match|sort|unwind|skip|limit)$/.test(Object.keys(stage).join()),
  );
  return pipeline.slice(0, firstChange + 1 || undefined).flatMap(({ $sort, $group }) => {
    if (isObject($sort)) return Object.keys($sort).map((field) => sortedText(field.split('.')));
    const accumulators = Object.values(isObject($group) ? $group : {}).filter(isObject);
    return accumulators.flatMap(Object.entries).flatMap(([operator, operand]) => {
      const input = isObject(operand) ? operand.input : operand;
      if (typeof input !== 'string' || !input.startsWith('$')) return [];
      const path = input.slice(1).split('.');
      if (/^\$(min|max)$/.test(operator)) return sortedText(path);
      return /^\$(sum|avg|stdDev|median|percentile)/.test(operator) ? summedText(path, `${operator} leaves out`) : [];
    });
  });
}

function heldAsText(path: Path, example: string, fate: string): string {
  const name = nameOf(path);
  return `${name} holds numbers as text, such as ${show(example)}, which ${fate}. Read the file with --number ${name}.`;
}

/** Text never equals a number, and is greater than any, so mixing them up gives no rows or all of them. */
export function typeMixUps(selector: Selector, valuesAt: (path: Path) => readonly unknown[]): Map<string, string> {
  const hints = new Map<string, string>();
  for (const { path, operand } of comparisonsIn(selector, [])) {
    const values = valuesAt(path);
    const other = typeof operand === 'number' ? 'string' : 'number';
    if (typeof operand === 'string' && !/^-?[\d.]+$/.test(operand)) continue;
    if (values.length === 0 || values.some((value) => typeof value !== other)) continue;
    const [held, given] = other === 'string' ? ['text', 'a number'] : ['numbers', 'text'];
    const cure = isNumericText(values[0] as Json) ? ` Read the file with --number ${nameOf(path)}.` : '';
    const hint = `${nameOf(path)} holds ${held}, such as ${show(values[0])}, but is compared with ${given}, ${show(operand)}.`;
    hints.set(joinPath(path), hint + cure);
  }
  return hints;
}

/** Where a selector compares a field with a number or a text. */
function comparisonsIn(value: unknown, path: Path, operator = '$eq'): Comparison[] {
  if (typeof value === 'number' || typeof value === 'string') {
    return path.length > 0 && COMPARING.test(operator) ? [{ path, operator, operand: value }] : [];
  }
  if (!isObject(value) || operator !== '$eq') return [];
  return Object.entries(value).flatMap(([key, inner]) => {
    if (!key.startsWith('$')) return comparisonsIn(inner, [...path, ...splitPath(key)]);
    if (/^\$(and|or|nor|not)$/.test(key)) return [inner].flat().flatMap((member) => comparisonsIn(member, path));
    return comparisonsIn(key.endsWith('in') && isArray(inner) ? inner[0] : inner, path, key);
  });
}
