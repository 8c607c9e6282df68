/** Values for which Mango's rules give an answer that is probably not the one that was meant. */
import { isArray, isObject, type Json, type JsonObject, show } from '../../base/index.js';
import { collate } from '../../collation/index.js';
import { compile, joinPath, type Selector, splitPath } from '../../mango/index.js';
import type { Path } from './fields.js';
import { NO_VALUE } from './input/csv-readings.js';
import { ORDERS, type Order, readDate, readTime, withFraction } from './input/dates.js';
import { readAmount } from './input/numbers.js';
import type { Need } from './input/types.js';

/** A test of one field's values, which gives a hint for the first that would surprise. */
export interface Surprise extends Need {
  /** Whether the answer would be a wrong figure or wrong rows, so that the hint stops the command. */
  readonly isFatal?: boolean;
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
const amountOf = (value: Json): number | undefined =>
  typeof value === 'string' ? readAmount(value, '.')?.value : typeof value === 'number' ? value : undefined;
const isNumericText = (value: Json): value is string => typeof value === 'string' && amountOf(value) !== undefined;
/** The dates that a text may mean, as ISO text. */
const datesIn = (text: string): string[] => [...new Set(ORDERS.flatMap((order) => readDate(text, order, true) ?? []))];
/** Whether a date is spelled as a table's are once they are read. */
const isPlainIso = (text: string): boolean => /^\d{4}-\d\d(-\d\d(T[\d:.]+Z?)?)?$/.test(text);

export function surprisesOf(selector: Selector): Surprise[] {
  const byMangoRules = comparisonsIn(selector, []).flatMap((comparison) => {
    if (RANGE.test(comparison.operator)) return matchedOtherType(comparison, selector);
    return comparison.operator.endsWith('in') ? [] : metArray(comparison);
  });
  return [...byMangoRules, ...surprisesOfOperands(selector)];
}

/** Those that hold for a pipeline's `$match` too. */
function surprisesOfOperands(selector: unknown): Surprise[] {
  return comparisonsIn(selector, []).map(({ path, operator, operand }): Surprise => {
    if (typeof operand === 'number') return { path, need: 'number', hint: () => undefined };
    const compared = datesIn(operand).length > 0 ? comparedDates : comparedTimes;
    const hint = /regex|begins/.test(operator) ? () => undefined : compared(path, operator, operand);
    return { path, need: RANGE.test(operator) ? 'order' : undefined, isFatal: true, hint };
  });
}

/** Whether text `a` lies in the range that `operator` starts at `b` or, for any other operator, equals `b`. */
const passes = (a: string, operator: string, b: string): boolean =>
  a === b ? !/^\$[gl]t$/.test(operator) : RANGE.test(operator) && collate(a, b) < 0 === operator.startsWith('$l');

/** A table's times are padded where a query orders by them, so an operand such as 9:30 must be padded too. */
function comparedTimes(path: Path, operator: string, operand: string): Surprise['hint'] {
  const meant = readTime(operand) ?? operand;
  return (value) => {
    if (meant === operand || typeof value !== 'string' || readTime(value) !== value) return undefined;
    if (passes(value, operator, meant) === passes(value, operator, operand)) return undefined;
    return `${nameOf(path)} holds times such as ${show(value)}, so write ${show(operand)} as ${show(meant)}.`;
  };
}

/** Dates are compared as text, which is right only if both are spelled alike, from the year down. */
function comparedDates(path: Path, operator: string, operand: string): Surprise['hint'] {
  const meant = datesIn(operand);
  const isPlain = isPlainIso(operand);
  const subject = `${nameOf(path)} holds dates such as`;
  return (value) => {
    // For speed, the usual cases come first: a day or a local time beside ISO dates, and UTC times of one precision.
    if (typeof value !== 'string' || (isPlain && !operand.endsWith('Z') && /^\d{4}-\d\d/.test(value))) return undefined;
    const isIso = isPlainIso(value);
    if (isIso && isPlain && value.length === operand.length) return undefined;
    const differs = (order: Order): boolean => {
      const [a, b] = [value, operand].map((text) => readDate(text, order, true));
      return !!a && !!b && passes(withFraction(a), operator, withFraction(b)) !== passes(value, operator, operand);
    };
    if (!(isIso && !isPlain) && !ORDERS.some(differs)) return undefined;
    const spelled = meant
      .map((date) => show(isIso && !value.includes('.') ? date.replace('.000', '') : withFraction(date)))
      .join(' or ');
    if (isIso) return `${subject} ${show(value)}, so write ${show(operand)} as ${spelled}.`;
    const cure = `Read the file with --date ${nameOf(path)}${isPlain ? '' : `, and write ${spelled}`}`;
    return `${subject} ${show(value)}, which are compared as text. ${cure}.`;
  };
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

/** `verb` says what becomes of text, such as "$sum leaves out". `isSummed` says that a document is sure to be summed. */
export function summedText(path: Path, verb: string, isSummed: (doc: object) => boolean): Surprise[] {
  const hint = (value: Json): string | undefined => {
    if (isNumericText(value)) return heldAsText(path, value, verb);
    const isOther = value !== null && typeof value !== 'number';
    return isOther ? `${nameOf(path)} holds ${show(value)}, which ${verb}, since it is not a number.` : undefined;
  };
  const refusal: Surprise['hint'] = (value, doc) =>
    typeof value === 'string' && !NO_VALUE.test(value) && isSummed(doc)
      ? `${hint(value)} To sum only the numbers, select {${nameOf(path)}: {$type: "number"}}.`
      : undefined;
  return [
    { path, need: 'number', isFatal: true, hint: refusal },
    { path, hint },
  ];
}

/** It hints only if the order really differs: years, or codes of one length, sort as well as text. */
export function sortedText(path: Path): Surprise {
  let last: Json | undefined;
  const hint = (value: Json): string | undefined => {
    const before = last ?? value;
    const isOrdered = isOrderedPair(before, value);
    if (!isOrdered && meaningOf(value) === undefined) return undefined;
    last = value;
    if (isOrdered) return undefined;
    const [a = null, b = null] = [before, value].map(meaningOf);
    if (Math.sign(collate(before, value)) === Math.sign(collate(a, b))) return undefined;
    if (typeof b === 'number')
      return heldAsText(path, String(typeof value === 'string' ? value : before), 'sort as text');
    return `${nameOf(path)} holds dates such as ${show(value)}, which sort as text. Read the file with --date ${nameOf(path)}.`;
  };
  return { path, need: 'order', hint };
}

/** For speed: two numbers sort rightly, and so do two ISO dates of one length. */
function isOrderedPair(a: Json, b: Json): boolean {
  if (typeof a !== 'string' || typeof b !== 'string') return typeof a === 'number' && typeof b === 'number';
  return a.length === b.length && isPlainIso(a) && isPlainIso(b);
}

/** The number or the ISO date that a value spells, if any. */
function meaningOf(value: Json): Json | undefined {
  if (typeof value !== 'string') return amountOf(value);
  return /\d/.test(value) ? (amountOf(value) ?? datesIn(value).map(withFraction)[0]) : undefined;
}

/** Of the stages that still see the input's own values. */
export function surprisesOfPipeline(pipeline: readonly JsonObject[]): Surprise[] {
  const firstChange = pipeline.findIndex(
    (stage) => !/^\$(match|sort|unwind|skip|limit)$/.test(Object.keys(stage).join()),
  );
  return pipeline.slice(0, firstChange + 1 || undefined).flatMap(({ $match, $sort, $group }, i) => {
    if (isObject($match)) return surprisesOfOperands($match);
    const isUnfiltered = pipeline.slice(0, i).every((stage) => '$sort' in stage || '$unwind' in stage);
    if (isObject($sort)) return Object.keys($sort).map((field) => sortedText(field.split('.')));
    const accumulators = Object.values(isObject($group) ? $group : {}).filter(isObject);
    return accumulators.flatMap(Object.entries).flatMap(([operator, operand]) => {
      const input = isObject(operand) ? operand.input : operand;
      if (typeof input !== 'string' || !input.startsWith('$')) return [];
      const path = input.slice(1).split('.');
      if (/^\$(min|max)$/.test(operator)) return sortedText(path);
      return /^\$(sum|avg|stdDev|median|percentile)/.test(operator)
        ? summedText(path, `${operator} leaves out`, () => isUnfiltered)
        : [];
    });
  });
}

function heldAsText(path: Path, example: string, fate: string): string {
  const name = nameOf(path);
  return `${name} holds numbers as text, such as ${show(example)}, which ${fate}. Read the file with --number ${name}.`;
}

/** Text never equals a number, and is greater than any, so mixing them up gives no rows or all of them. */
export function typeMixUps(selector: unknown, valuesAt: (path: Path) => readonly unknown[]): Map<string, string> {
  const hints = new Map<string, string>();
  for (const { path, operand } of comparisonsIn(selector, [])) {
    const values = valuesAt(path);
    const other = typeof operand === 'number' ? 'string' : 'number';
    if (values.length === 0 || values.some((value) => typeof value !== other)) continue;
    const [held, given] = other === 'string' ? ['text', 'a number'] : ['numbers', 'text'];
    const cure = isNumericText(values[0] as Json) ? ` Read the file with --number ${nameOf(path)}.` : '';
    const hint = `${nameOf(path)} holds ${held}, such as ${show(values[0])}, but is compared with ${given}, ${show(operand)}.`;
    hints.set(joinPath(path), hint + cure);
  }
  return hints;
}

/** The fields that a selector or a `$match` compares with a number or a text. */
export const comparedFields = (selector: unknown): string[] =>
  comparisonsIn(selector, []).map(({ path }) => joinPath(path));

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
