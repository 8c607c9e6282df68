/** The pipeline that `mangrove group` is short for. */
import { badRequest, type Json, type JsonObject, show } from '../../base/index.js';
import { splitPath } from '../../mango/index.js';
import { parseSort } from './arguments.js';
import type { Path } from './fields.js';
import { type Surprise, sortedText, summedText } from './surprises.js';

export interface GroupOptions {
  readonly by?: readonly string[];
  readonly sort?: readonly string[];
  readonly skip?: number;
  readonly limit?: number;
  readonly text?: readonly string[];
}

/** A key made of the first `length` characters of an ISO date. The caller puts it in the field `as`. */
export interface Period {
  readonly field: string;
  readonly length: number;
  readonly as: string;
}

interface Column {
  readonly name: string;
  readonly field?: string;
  readonly expression: Json;
  /** The option that asked for it, unless it is a key. */
  readonly measure?: string;
}

const PERCENTILE = /^p([\d.]+)$/;
const PERIOD_LENGTHS: Readonly<Record<string, number>> = { year: 4, month: 7, day: 10 };
const ACCUMULATORS: Readonly<Record<string, string>> = {
  sum: '$sum',
  avg: '$avg',
  min: '$min',
  max: '$max',
  stddev: '$stdDevSamp',
  distinct: '$addToSet',
};

const pathOf = (field: string): Path => splitPath(field.replaceAll('[]', ''));

export class Grouping {
  readonly periods: Period[] = [];
  private readonly keys: readonly Column[];
  private readonly measures: readonly Column[];

  /** The measures come in the order in which their options were typed. With none, the documents are counted. */
  constructor(private readonly options: GroupOptions) {
    this.keys = [...new Set(options.by)].map((key) => this.keyOf(key));
    const measures = Object.entries(options).flatMap(([option, fields]) => measuresOf(option, fields));
    this.measures = (measures.length > 0 ? measures : measuresOf('count', [])).map((measure) =>
      this.keyNames.includes(measure.name) ? { ...measure, name: `${measure.name}_2` } : measure,
    );
  }

  get keyNames(): string[] {
    return this.keys.map(({ name }) => name);
  }

  /** The fields that the keys and the measures read, each as far as its first array. */
  get fields(): string[] {
    return [...this.keys, ...this.measures].flatMap(({ field }) => field?.split('[]')[0] ?? []);
  }

  /** The fields that the measures read, each as far as its first array. */
  get measuredFields(): string[] {
    return this.measures.flatMap(({ field }) => field?.split('[]')[0] ?? []);
  }

  /** The values that would make a measure wrong, in the documents that `matches`. */
  surprisesIn(matches: (doc: object) => boolean): Surprise[] {
    return this.measures.flatMap(({ field, measure }): Surprise | Surprise[] => {
      if (field === undefined || measure === 'distinct') return [];
      if (measure !== 'min' && measure !== 'max') return summedText(pathOf(field), `--${measure} leaves out`, matches);
      const isText = this.options.text?.some((name) => name === field || name === '*');
      return isText ? [] : { ...sortedText(pathOf(field)), isFatal: true };
    });
  }

  /** Columns are numbered in it, since a pipeline's names can hold no dot. */
  get pipeline(): JsonObject[] {
    const { keys, measures } = this;
    const { sort = [], skip, limit } = this.options;
    const _id = keys.length > 1 ? keys.map((key) => key.expression) : (keys[0]?.expression ?? null);
    const outputs = Object.fromEntries(measures.map(({ expression }, i) => [`m${i}`, expression]));
    const order = parseSort(sort).flatMap((entry) => Object.entries(entry));
    const derived = [
      ...measures.flatMap(({ measure }, i) => (measure === 'distinct' ? [[`m${i}`, sizeOf(`$m${i}`)]] : [])),
      ...(keys.length > 1 && order.length > 0 ? keys.map((_, i) => [`k${i}`, { $arrayElemAt: ['$_id', i] }]) : []),
    ];
    return [
      ...this.arrays().map((field) => ({ $unwind: referenceTo(field) })),
      { $group: { _id, ...outputs } },
      ...(derived.length > 0 ? [{ $set: Object.fromEntries(derived) }] : []),
      ...(order.length > 0
        ? [{ $sort: Object.fromEntries(order.map(([name, way]) => [this.placeOf(name), way === 'asc' ? 1 : -1])) }]
        : []),
      ...(skip ? [{ $skip: skip }] : []),
      ...(limit ? [{ $limit: limit }] : []),
    ];
  }

  /** A row of the pipeline, under the columns' names. */
  rowOf(group: JsonObject): JsonObject {
    const { keys, measures } = this;
    const keyAt = (i: number): Json => (keys.length > 1 ? (group._id as Json[])[i] : group._id) ?? null;
    // A percentile comes as a list of one.
    const valueAt = (i: number, measure = ''): Json =>
      (PERCENTILE.test(measure) || measure === 'median' ? (group[`m${i}`] as Json[] | null)?.[0] : group[`m${i}`]) ??
      null;
    return Object.fromEntries([
      ...keys.map(({ name }, i) => [name, keyAt(i)]),
      ...measures.map(({ name, measure }, i) => [name, valueAt(i, measure)]),
    ]);
  }

  private keyOf(name: string): Column {
    const [, field, unit] = /^(.+):(year|month|day)$/s.exec(name) ?? [];
    if (!field) return { name, field: name, expression: referenceTo(name) };
    if (field.includes('[]')) throw badRequest('bad_request', `--by ${name} needs a date outside any array.`);
    const as = `period ${this.periods.length}`;
    this.periods.push({ field, length: PERIOD_LENGTHS[unit], as });
    const isAlone = this.options.by?.filter((key) => key === field || key.startsWith(`${field}:`)).length === 1;
    return { name: isAlone ? field : `${field}_${unit}`, field, expression: `$${as}` };
  }

  /** The arrays whose members count one by one, outermost first. */
  private arrays(): string[] {
    const prefixes = ({ field = '' }: Column): string[] =>
      [...field.matchAll(/\[\]/g)].map(({ index }) => field.slice(0, index));
    return [...new Set([...this.keys, ...this.measures].flatMap(prefixes))];
  }

  private placeOf(name: string): string {
    const [key, measure] = [this.keys, this.measures].map((all) => all.findIndex((column) => column.name === name));
    if (key >= 0) return this.keys.length > 1 ? `k${key}` : '_id';
    if (measure >= 0) return `m${measure}`;
    const names = [...this.keys, ...this.measures].map((column) => column.name).join(', ');
    throw badRequest('bad_request', `The groups have no column ${show(name)} to sort by. They have: ${names}.`);
  }
}

function measuresOf(measure: string, fields: readonly string[]): Column[] {
  if (measure === 'count') return [{ name: measure, measure, expression: { $sum: 1 } }];
  const percent = measure === 'median' ? '50' : PERCENTILE.exec(measure)?.[1];
  if (percent === undefined && !Object.hasOwn(ACCUMULATORS, measure)) return [];
  return fields.map((field) => {
    const input = referenceTo(field);
    const expression: Json = percent
      ? { $percentile: { input, p: [Number(`${percent}e-2`)], method: 'continuous' } }
      : { [ACCUMULATORS[measure]]: input };
    return { name: `${measure}_${field}`, field, measure, expression };
  });
}

function sizeOf(set: string): Json {
  return { $size: { $setDifference: [set, [null]] } };
}

/** A name with a dot or a dollar in it has no `$path`, and nor has a position in an array. */
function referenceTo(field: string): Json {
  const path = pathOf(field);
  const isPosition = (key: string, i: number): boolean => i > 0 && /^\d+$/.test(key);
  if (!path.some((key, i) => /^\$|\.|^$/.test(key) || isPosition(key, i))) return `$${path.join('.')}`;
  return path.reduce<Json>((input, key, i) => {
    const named = { $getField: { field: { $literal: key }, input: '$$at' } };
    const member: Json = { $cond: [{ $isArray: '$$at' }, { $arrayElemAt: ['$$at', Number(key)] }, named] };
    return { $let: { vars: { at: input }, in: isPosition(key, i) ? member : named } };
  }, '$$ROOT');
}
