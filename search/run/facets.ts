/** Counts the matches of a search by the values of their fields. */
import { badRequest, HeapGuard, show } from '../../base/index.js';
import { compareByCodePoint } from '../../collation/index.js';
import { columnOf, type Kind, NUMBER, STRING, TEXT, termNumber } from '../postings/layout.js';
import type { IndexReader } from '../postings/reader.js';
import type { SearchRange } from '../types.js';

type ReaderOf = (column: string) => IndexReader;

export abstract class Facet {
  protected readonly counts = new Map<string, number>();
  private readonly column: string;
  private readonly reader: IndexReader;

  /** A field that no document has is no error, since the next write may bring it. One of another kind is. */
  constructor(
    readonly field: string,
    kind: Kind,
    cure: string,
    readerOf: ReaderOf,
  ) {
    this.column = columnOf(kind, field);
    this.reader = readerOf(this.column);
    const has = (other: Kind): boolean => this.reader.statistics(columnOf(other, field)) !== undefined;
    if (!has(kind) && ([TEXT, STRING, NUMBER] as const).some(has)) {
      throw badRequest('bad_request', `The field ${show(field)} has no ${cure}`);
    }
  }

  /** It may throw a `PageFault`, and then changes nothing. */
  add(seq: number): void {
    for (const label of this.labelsOf(this.reader.terms(seq, this.column))) {
      this.counts.set(label, (this.counts.get(label) ?? 0) + 1);
    }
  }

  abstract finish(): Record<string, number>;

  protected abstract labelsOf(terms: string[]): Iterable<string>;
}

export class ValueFacet extends Facet {
  private readonly guard = new HeapGuard(
    'The count of values',
    'Count a field with fewer of them, or narrow the search.',
  );
  private added = 0;

  constructor(
    field: string,
    private readonly most: number,
    readerOf: ReaderOf,
  ) {
    super(
      field,
      STRING,
      'whole strings to count. Index it as a "string" or with facet: true, or use ranges for numbers.',
      readerOf,
    );
  }

  finish(): Record<string, number> {
    const commonestFirst = [...this.counts].sort(([a, m], [b, n]) => n - m || compareByCodePoint(a, b));
    return Object.fromEntries(commonestFirst.slice(0, this.most));
  }

  protected labelsOf(terms: string[]): string[] {
    if (++this.added % 4096 === 0) this.guard.check();
    return terms;
  }
}

export class RangeFacet extends Facet {
  constructor(
    field: string,
    private readonly ranges: readonly SearchRange[],
    readerOf: ReaderOf,
  ) {
    super(field, NUMBER, 'numbers to put in ranges. Index it as a number, or use counts for strings.', readerOf);
    for (const { label } of ranges) this.counts.set(label, 0);
  }

  finish(): Record<string, number> {
    return Object.fromEntries(this.counts);
  }

  protected labelsOf(terms: string[]): Set<string> {
    const numbers = terms.map(termNumber);
    return new Set(
      this.ranges.filter((range) => numbers.some((number) => holds(range, number))).map(({ label }) => label),
    );
  }
}

const holds = (
  { min = -Infinity, max = Infinity, min_inclusive = true, max_inclusive = true }: SearchRange,
  number: number,
): boolean =>
  (number > min || (min_inclusive && number === min)) && (number < max || (max_inclusive && number === max));
