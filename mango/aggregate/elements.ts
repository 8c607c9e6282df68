/**
 * This file exists only for speed. The arrays of a column lie all over the heap, so reading their elements misses the
 * processor's cache. Each vector's elements are therefore numbered once, in a dictionary that neighbouring vectors
 * share. The numbers are freed with the vector, and take far less room than the cache counts for its arrays.
 */
import type { ColumnBatch } from '../columns/scan.js';
import { NUMBER, type Vector } from '../columns/vector.js';
import { ValueMap } from './value-map.js';
import { isList, isNil } from './values.js';

/** Past this many values, the next vector starts a new dictionary, so that none keeps much of evicted vectors alive. */
const FULL = 10_000;

export class Dictionary {
  readonly values: unknown[] = [];
  private readonly codes = new ValueMap<number>();

  codeOf(value: unknown): number {
    return this.codes.get(value) ?? this.codes.add(value, this.values.push(value) - 1);
  }
}

/** The elements of a vector's value number `i` are those from `starts[i]` to before `starts[i + 1]` in `codes`. */
interface Numbered {
  readonly dictionary: Dictionary;
  readonly starts: number[];
  readonly codes: number[];
}

const numbered = new WeakMap<Vector, Numbered>();

/** What `$unwind` makes a row of. */
export const elementsOf = (value: unknown): readonly unknown[] => (isList(value) ? value : isNil(value) ? [] : [value]);

function numberedOf(vector: Vector, neighbour: Dictionary | undefined): Numbered {
  const known = numbered.get(vector) ?? {
    dictionary: neighbour && neighbour.values.length < FULL ? neighbour : new Dictionary(),
    starts: [0],
    codes: [],
  };
  numbered.set(vector, known);
  const { dictionary, starts, codes } = known;
  // A vector only ever adds values.
  while (starts.length <= vector.values.length) {
    for (const element of elementsOf(vector.values[starts.length - 1])) codes.push(dictionary.codeOf(element));
    starts.push(codes.length);
  }
  return known;
}

/** A row for each element in the first column: its position, and its code. `neighbour` is from the batch before. */
export function unwindToCodes(
  { columns: [vector], positions: matches }: ColumnBatch,
  neighbour: Dictionary | undefined,
): { positions: number[]; codes: number[]; dictionary: Dictionary } {
  const { dictionary, starts, codes: all } = numberedOf(vector, neighbour);
  const positions: number[] = [];
  const codes: number[] = [];
  for (let i = 0; i < matches.length; i++) {
    const code = vector.codes[matches[i]];
    if (code === NUMBER) codes.push(dictionary.codeOf(vector.numbers[matches[i]]));
    for (let at = starts[code]; at < starts[code + 1]; at++) codes.push(all[at]);
    while (positions.length < codes.length) positions.push(matches[i]);
  }
  return { positions, codes, dictionary };
}
