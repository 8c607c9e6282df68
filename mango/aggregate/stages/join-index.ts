/** Finds the documents whose field is, or holds, a key: by `_id`, by an index, or in a hash table. */
import type { Json, Task } from '../../../base/index.js';
import { compareByCodePoint } from '../../../collation/index.js';
import { type Clause, EVERYTHING } from '../../clause.js';
import { type Field, ID } from '../../field.js';
import { fieldOf, type Path, valuesAt } from '../paths.js';
import { distinct, isList, type Row, ValueKeys } from '../values.js';
import { type Batches, collector, feed, isOutOfMemory, mapPaced, type Run, type Source } from './stage.js';

/** The name of a collection, or the documents themselves. */
export type From = string | readonly Row[];

export type Matches = (keys: readonly unknown[]) => Row[];

export const batchesOf = (from: From, { source }: Run, selector: Clause = EVERYTHING): Batches =>
  typeof from === 'string' ? source.read(selector, from) : [from];

export function* readAll(from: From, run: Run, selector?: Clause, keeps?: (row: Row) => boolean): Task<Row[]> {
  const rows: Row[] = [];
  const { push } = collector(rows, 'The collection that a join reads');
  yield* feed(batchesOf(from, run, selector), { push: (batch) => push(keeps ? batch.filter(keeps) : batch) }, run);
  return rows;
}

/** A selector that the documents with these keys pass, if there is one. */
function selectorFor(field: Field, keys: readonly unknown[]): Clause | undefined {
  const all = distinct(keys).map((key) => (key instanceof Date ? key.toJSON() : key));
  const operand = (field.name === ID.name ? all.filter((key) => typeof key === 'string') : all) as Json[];
  // Null also matches a missing field, and Mango compares arrays and objects in another way.
  const isPlain = (key: Json): boolean => typeof key === 'string' || typeof key === 'boolean' || Number.isFinite(key);
  return operand.every(isPlain) ? { kind: 'leaf', field, test: { op: '$in', operand }, negated: false } : undefined;
}

export class JoinIndex {
  private readonly field: Field | undefined;
  private whole: Matches | undefined;
  private scans = 0;
  /** If the hash does not fit in memory, each batch scans the collection. */
  private isTooLarge = false;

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
    const { from, field } = this;
    const { hasIndexOn } = run.source;
    const canSearch = hasIndexOn !== undefined && typeof from === 'string';
    const selector = canSearch && field ? selectorFor(field, keys) : undefined;
    const isIndexed = selector && field && hasIndexOn?.(field);
    // With no index, the first batch is still searched for: it is often the only one, and a scan is cheaper than a hash.
    if (!canSearch || !(isIndexed || this.scans++ === 0 || this.isTooLarge)) {
      try {
        this.whole = yield* this.hash(yield* readAll(from, run));
        return this.whole;
      } catch (thrown) {
        if (!canSearch || !isOutOfMemory(thrown)) throw thrown;
        this.isTooLarge = true;
      }
    }
    const found = yield* readAll(from, run, selector, this.holdsOneOf(keys));
    return yield* this.hash(found.sort((a, b) => compareByCodePoint(a._id as string, b._id as string)));
  }

  private keysOf(row: Row): unknown[] {
    return valuesAt(row, this.path).flatMap((value) => (isList(value) ? [value, ...value] : [value ?? null]));
  }

  private holdsOneOf(wanted: readonly unknown[]): (row: Row) => boolean {
    const keys = new ValueKeys();
    const sought = new Set(wanted.map((key) => keys.of(key)));
    return (row) => this.keysOf(row).some((key) => sought.has(keys.of(key)));
  }

  private *hash(rows: readonly Row[]): Task<Matches> {
    const keys = new ValueKeys();
    const table = new Map<unknown, Row[]>();
    yield* mapPaced(rows, (row) => {
      for (const key of this.keysOf(row)) {
        const matches = table.get(keys.of(key));
        if (!matches) table.set(keys.of(key), [row]);
        else if (matches.at(-1) !== row) matches.push(row);
      }
    });
    const matchesOf = (key: unknown): Row[] => table.get(keys.of(key)) ?? [];
    return (wanted) => (wanted.length === 1 ? [...matchesOf(wanted[0])] : [...new Set(wanted.flatMap(matchesOf))]);
  }
}
