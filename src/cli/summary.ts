/** What the fields of some documents hold, in memory that does not grow with their number. */
import { isArray, isObject, type Json, type JsonObject } from '../../base/index.js';
import { collate } from '../../collation/index.js';
import { joinPath } from '../../mango/index.js';

type Scalar = string | number | boolean;

export interface FieldSummary {
  /** A path, in which `[]` stands for the members of an array. */
  readonly field: string;
  /** How many values have each type, the commonest first. */
  readonly types: Readonly<Record<string, number>>;
  /** The documents, or the members of the array, in which it is absent or null. */
  readonly missing: number;
  /** Absent when there are too many to count. The counts in `commonest` may then be too low. */
  readonly distinct?: number;
  /** Of its numbers, or of its texts if there are more of those. */
  readonly min?: Scalar;
  readonly max?: Scalar;
  readonly commonest?: readonly { readonly value: Scalar; readonly count: number }[];
}

const MAX_COUNTED = 10_000;
/** Fields past this many, and values past this many in all, are not followed. */
export const MAX_FIELDS = 10_000;
const MAX_HELD = 500_000;
/** Longer texts are held as their start and a hash. */
const MAX_TEXT = 100;
const COMMONEST = 3;
/** An object with more fields than this, most of them in few documents, is a dictionary, and its keys are data. */
const MANY_FIELDS = 30;

interface Budget {
  fields: number;
  values: number;
}

class Range<T extends string | number> {
  min: T | undefined;
  max: T | undefined;

  add(value: T): void {
    if (this.min === undefined || collate(value, this.min) < 0) this.min = value;
    if (this.max === undefined || collate(value, this.max) > 0) this.max = value;
  }
}

class Field {
  readonly types = new Map<string, number>();
  readonly fields = new Map<string, Field>();
  members: Field | undefined;
  count = 0;
  private readonly counts = new Map<Scalar, number>();
  private isExact = true;
  private readonly numbers = new Range<number>();
  private readonly texts = new Range<string>();

  constructor(private readonly budget: Budget) {}

  add(value: Json): void {
    const type = value === null ? 'null' : isArray(value) ? 'array' : typeof value;
    this.count++;
    this.types.set(type, (this.types.get(type) ?? 0) + 1);
    if (isArray(value)) {
      this.members ??= value.length > 0 ? this.child() : undefined;
      for (const member of value) this.members?.add(member);
    } else if (isObject(value)) {
      for (const key of Object.keys(value)) (this.fields.get(key) ?? this.child(key))?.add(value[key]);
    } else if (value !== null) this.addScalar(value);
  }

  private child(key?: string): Field | undefined {
    if (--this.budget.fields < 0) return undefined;
    const field = new Field(this.budget);
    if (key !== undefined) this.fields.set(key, field);
    return field;
  }

  private addScalar(given: Scalar): void {
    const value = typeof given === 'string' && given.length > MAX_TEXT ? shortened(given) : given;
    const count = this.counts.get(value);
    if (count !== undefined) return void this.counts.set(value, count + 1);
    if (typeof value === 'number') this.numbers.add(value);
    else if (typeof value === 'string') this.texts.add(value);
    if (this.counts.size >= MAX_COUNTED || (this.budget.values <= 0 && this.counts.size > 100)) this.forgetRare();
    this.counts.set(value, 1);
    this.budget.values--;
  }

  /** Drops the rarer half. A value that is common overall is soon among the commoner, and stays. */
  private forgetRare(): void {
    const rare = this.ranked().slice(this.counts.size >> 1);
    for (const [value] of rare) this.counts.delete(value);
    this.budget.values += rare.length;
    this.isExact = false;
  }

  private ranked(): [Scalar, number][] {
    return [...this.counts].sort((a, b) => b[1] - a[1]);
  }

  /** This field and those inside it. `total` is the number of places where it might have been. */
  summaries(field: string, total: number): FieldSummary[] {
    const { types, members, counts } = this;
    const { min, max } = (types.get('string') ?? 0) > (types.get('number') ?? 0) ? this.texts : this.numbers;
    const repeated = this.ranked().filter(([, count], i) => i < COMMONEST && count > 1);
    const own: FieldSummary = {
      field,
      types: Object.fromEntries([...types].sort((a, b) => b[1] - a[1])),
      missing: total - this.count + (types.get('null') ?? 0),
      ...(counts.size > 0 && {
        distinct: this.isExact ? counts.size : undefined,
        ...{ min, max, commonest: repeated.map(([value, count]) => ({ value, count })) },
      }),
    };
    const inner = this.isDictionary() ? [] : this.innerSummaries(`${field}.`, total);
    const isOnlyAFolder = inner.length > 0 && types.size === 1;
    return [...(isOnlyAFolder ? [] : [own]), ...inner, ...(members?.summaries(`${field}[]`, members.count) ?? [])];
  }

  innerSummaries(prefix: string, total: number): FieldSummary[] {
    return [...this.fields].flatMap(([key, field]) => field.summaries(prefix + joinPath([key]), total));
  }

  private isDictionary(): boolean {
    const rare = [...this.fields.values()].filter(({ count }) => count < this.count / 2);
    return this.fields.size > MANY_FIELDS && rare.length > this.fields.size / 2;
  }
}

/** A copy, since a slice would keep the whole text alive. */
function shortened(text: string): string {
  return `${Array.from(text.slice(0, MAX_TEXT - 20)).join('')}… #${hashOf(text)}`;
}

/** FNV-1a. */
function hashOf(text: string): string {
  let hash = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  return (hash >>> 0).toString(16);
}

export async function summarize(
  batches: AsyncIterable<readonly object[]>,
): Promise<{ count: number; fields: FieldSummary[]; isComplete: boolean }> {
  const budget = { fields: MAX_FIELDS, values: MAX_HELD };
  const root = new Field(budget);
  for await (const docs of batches) for (const doc of docs) root.add(doc as JsonObject);
  return { count: root.count, fields: root.innerSummaries('', root.count), isComplete: budget.fields >= 0 };
}
