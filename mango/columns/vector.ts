import { HASHED_LENGTH, isArray, isObject, type Json } from '../../base/index.js';
import { deadEndOf, type Field } from '../field.js';

/** An object on the field's path lacks its key. */
export const MISSING = 0;
/** The value is in `numbers`. */
export const NUMBER = 1;
/** There is no value, because the path runs into something other than an object. */
const BLOCKED = 2;

/** So few distinct values are quicker to judge, all of them, than to find those that matter. */
export const FEW_VALUES = 32;
/** The cache counts a list of values for each vector that shares it. */
const MAX_INHERITED_BYTES = 2048;
const NO_NUMBERS = new Float64Array(0);

type Values = readonly (Json | undefined)[];
const NO_VALUES: Values = [undefined, undefined, undefined];

/** The values of one field in a run of documents, by position. A position is set once, and never changes. */
export class Vector {
  /** Where each position's value is in `values`, or else one of the codes above. */
  codes = new Uint16Array(0);
  /**
   * Strings, booleans and null are here once each. An array or an object is here for each document that has it.
   * The list is replaced rather than changed, so vectors can share one, and a filter need judge it only once.
   */
  values: Values = NO_VALUES;
  /** NaN where a position has no number. */
  numbers = NO_NUMBERS;
  /** A bit for each position that has been set. */
  filled = new Int32Array(0);
  /** A bit for each position that has a number. */
  numeric = new Int32Array(0);
  /** If there are few codes, the positions of each, as masks one after another. See `addBitmaps`. */
  bitmaps: Int32Array | undefined;
  private valueBytes = 0;

  /** It starts with the values of its `neighbour` if those are few, since it is likely to have the same. */
  constructor(
    readonly field: Field,
    neighbour?: Vector,
  ) {
    if (!neighbour?.bitmaps || neighbour.valueBytes > MAX_INHERITED_BYTES) return;
    if (!neighbour.values.slice(NO_VALUES.length).every(isShared)) return;
    this.values = neighbour.values;
    this.valueBytes = neighbour.valueBytes;
  }

  /** About how much memory it holds. */
  get bytes(): number {
    const arrays = [this.codes, this.numbers, this.filled, this.numeric, this.bitmaps];
    return arrays.reduce((bytes, array) => bytes + 150 + (array?.byteLength ?? 0), this.valueBytes);
  }

  at(position: number): Json | undefined {
    const code = this.codes[position];
    return code === NUMBER ? this.numbers[position] : this.values[code];
  }

  /** Takes the field from each document. `positions` are theirs, in ascending order. */
  fill(positions: ArrayLike<number>, docs: readonly unknown[]): this {
    if (positions.length === 0) return this;
    this.reserve(positions[positions.length - 1] + 1);
    this.bitmaps = undefined;
    const { codes, filled, field } = this;
    const values = [...this.values];
    const add = (value: Json): number => {
      this.valueBytes += bytesOf(value);
      return values.push(value) - 1;
    };
    const known = new Map<Json | undefined, number>();
    for (const [code, value] of values.entries()) if (isShared(value)) known.set(value, code);
    const deadEnd = deadEndOf(field);
    const texts = new Map<Json, Json>();
    for (let i = 0; i < positions.length; i++) {
      const position = positions[i];
      if (docs[i] === undefined || (filled[position >> 5] >>> position) & 1) continue;
      filled[position >> 5] |= 1 << position;
      const value = field.read(docs[i]);
      if (value === undefined) codes[position] = isObject(deadEnd(docs[i])) ? MISSING : BLOCKED;
      else if (typeof value === 'number') this.setNumber(position, value);
      else if (!isShared(value)) codes[position] = add(isArray(value) ? this.compact(value, texts) : value);
      else {
        if (!known.has(value)) known.set(value, add(value));
        codes[position] = known.get(value) as number;
      }
    }
    if (values.length > this.values.length) this.values = values;
    return this;
  }

  /** A filter can then take 32 positions at a step. It is worth the work only for a vector that is kept. */
  addBitmaps(): void {
    const { codes, values, filled } = this;
    if (values.length > FEW_VALUES || this.numbers !== NO_NUMBERS) return;
    const bitmaps = new Int32Array(values.length * filled.length);
    for (let i = 0; i < codes.length; i++) bitmaps[codes[i] * filled.length + (i >> 5)] |= 1 << i;
    this.bitmaps = bitmaps;
  }

  private setNumber(position: number, value: number): void {
    if (this.numbers === NO_NUMBERS) this.numbers = new Float64Array(this.codes.length).fill(Number.NaN);
    this.codes[position] = NUMBER;
    this.numbers[position] = value;
    this.numeric[position >> 5] |= 1 << position;
  }

  /** For speed only: a copy lies beside the others in memory, and shares its strings with them. */
  private compact(array: readonly Json[], texts: Map<Json, Json>): Json {
    const shared = (member: Json): Json => texts.get(member) ?? (texts.set(member, member) && member);
    return array.length <= 64 && array.every(isShared) ? Object.freeze(array.map(shared)) : array;
  }

  private reserve(length: number): void {
    if (length <= this.codes.length) return;
    const words = Math.ceil(Math.max(length, 1.5 * this.codes.length) / 32);
    this.codes = copied(this.codes, new Uint16Array(32 * words));
    this.filled = copied(this.filled, new Int32Array(words));
    this.numeric = copied(this.numeric, new Int32Array(words));
    if (this.numbers !== NO_NUMBERS) this.numbers = copied(this.numbers, new Float64Array(32 * words).fill(Number.NaN));
  }
}

function copied<T extends Uint16Array | Int32Array | Float64Array>(from: T, into: T): T {
  into.set(from);
  return into;
}

const isShared = (value: Json | undefined): boolean =>
  typeof value === 'string' ? value.length <= HASHED_LENGTH : value === null || typeof value === 'boolean';

function bytesOf(value: Json): number {
  if (typeof value === 'string') return 32 + 2 * value.length;
  if (typeof value !== 'object' || value === null) return 16;
  let bytes = 48;
  for (const member of isArray(value) ? value : Object.values(value)) bytes += bytesOf(member);
  return bytes;
}
