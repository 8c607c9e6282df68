/** Finds the documents whose field is, or holds, a key: by `_id`, by an index, or in a hash table. */
import type { Json, Task } from '../../../base/index.js';
import { compareByCodePoint } from '../../../collation/index.js';
import { type Clause, EVERYTHING } from '../../clause.js';
import { type Field, ID } from '../../field.js';
import { fieldOf, type Path, valuesAt } from '../paths.js';
import { distinct, isList, type Row, ValueKeys } from '../values.js';
import { type Batches, collector, feed, mapPaced, type Run, type Source } from './stage.js';

/** The name of a collection, or the documents themselves. */
export type From = string | readonly Row[];

export type Matches = (keys: readonly unknown[]) => Row[];

export const batchesOf = (from: From, { source }: Run, selector: Clause = EVERYTHING): Batches =>
  typeof from === 'string' ? source.read(selector, from) : [from];

export function* readAll(from: From, run: Run, selector?: Clause): Task<Row[]> {
  const rows: Row[] = [];
  yield* feed(batchesOf(from, run, selector), collector(rows, 'The collection that a join reads'), run);
  return rows;
}

export class JoinIndex {
  private readonly field: Field | undefined;
  private whole: Matches | undefined;
  private hasScanned = false;

  constructor(
    private readonly from: From,
    private readonly path: Path,
  ) {
    // A dotted path may pass through arrays, and Mango's cannot.
    this.field = typeof from === 'string' && path.length === 1 ? fieldOf(path) : undefined;
  }

  describe(source: Source): string {
    const name = this.path.join('.');
    if (!this.field || !source.hasIndexOn?.(this.field)) return `by hashing ${name}`;
    return name === ID.name ? 'by _id' : `by the index on ${name}`;
  }

  /** Gives a function that knows the matches of at least `keys`. */
  *covering(keys: readonly unknown[], run: Run): Task<Matches> {
    if (this.whole) return this.whole;
    const selector = this.selectorFor(keys, run.source);
    if (selector) {
      const found = yield* readAll(this.from, run, selector);
      return yield* this.hash(found.sort((a, b) => compareByCodePoint(a._id as string, b._id as string)));
    }
    this.whole = yield* this.hash(yield* readAll(this.from, run));
    return this.whole;
  }

  /** With no index, the first batch is still searched for: it is often the only one, and a scan is cheaper than a hash. */
  private selectorFor(keys: readonly unknown[], source: Source): Clause | undefined {
    const { field } = this;
    if (!field || !source.hasIndexOn) return undefined;
    let operand = distinct(keys).map((key) => (key instanceof Date ? key.toJSON() : key)) as Json[];
    if (field.name === ID.name) operand = operand.filter((key) => typeof key === 'string');
    // Null also matches a missing field, and Mango compares arrays and objects in another way.
    else if (operand.some((key) => typeof key === 'object' || (typeof key === 'number' && !Number.isFinite(key))))
      return undefined;
    if (!source.hasIndexOn(field)) {
      if (this.hasScanned) return undefined;
      this.hasScanned = true;
    }
    return { kind: 'leaf', field, test: { op: '$in', operand }, negated: false };
  }

  private *hash(rows: readonly Row[]): Task<Matches> {
    const keys = new ValueKeys();
    const table = new Map<unknown, Row[]>();
    yield* mapPaced(rows, (row) => {
      for (const value of valuesAt(row, this.path)) {
        for (const key of isList(value) ? [value, ...value] : [value ?? null]) {
          const matches = table.get(keys.of(key));
          if (!matches) table.set(keys.of(key), [row]);
          else if (matches.at(-1) !== row) matches.push(row);
        }
      }
    });
    const matchesOf = (key: unknown): Row[] => table.get(keys.of(key)) ?? [];
    return (wanted) => (wanted.length === 1 ? [...matchesOf(wanted[0])] : [...new Set(wanted.flatMap(matchesOf))]);
  }
}
