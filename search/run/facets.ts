/** Counts the matches of a search by the values of their fields. */
import { type Budget, badRequest, show, weightOf } from '../../base/index.js';
import { compareByCodePoint } from '../../collation/index.js';
import { copyOf } from '../postings/digits.js';
import { columnOf, type Kind, NUMBER, STRING, TEXT, termNumber } from '../postings/layout.js';
import type { IndexReader } from '../postings/reader.js';
import type { SearchRange } from '../types.js';

type ReaderOf = (column: string) => IndexReader;

/** About what a label's entry takes, in the map and then in the sorted list. */
const LABEL_BYTES = 120;

export abstract class Facet {
  protected readonly counts = new Map<string, number>();
  private readonly column: string;
  private readonly reader: IndexReader;

  /** A field that no document has is no error, since the next write may bring it. A field of another kind is. */
  constructor(
    readonly field: string,
    kind: Kind,
    cure: string,
    readerOf: ReaderOf,
    private readonly budget: Budget,
  ) {
    this.column = columnOf(kind, field);
    this.reader = readerOf(this.column);
    const has = (other: Kind): boolean => this.reader.statistics(columnOf(other, field)) !== undefined;
    if (!has(kind) && ([TEXT, STRING, NUMBER] as const).some(has)) {
      throw badRequest('bad_request', `The field ${show(field)} has no ${cure}`);
    }
  }

  /** May throw a `PageFault`, and then changes nothing. */
  add(seq: number): void {
    for (const label of this.labelsOf(this.reader.terms(seq, this.column))) {
      const count = this.counts.get(label);
      if (count === undefined) this.budget.charge(LABEL_BYTES + weightOf(label));
      this.counts.set(count === undefined ? copyOf(label) : label, (count ?? 0) + 1);
    }
  }

  abstract finish(): Record<string, number>;

  protected abstract labelsOf(terms: string[]): Iterable<string>;
}

export class ValueFacet extends Facet {
  constructor(
    field: string,
    private readonly most: number,
    readerOf: ReaderOf,
    budget: Budget,
  ) {
    super(
      field,
      STRING,
      'whole strings to count. Index it as a "string" or with facet: true, or use ranges for numbers.',
      readerOf,
      budget,
    );
  }

  finish(): Record<string, number> {
    const commonestFirst = [...this.counts].sort(([a, m], [b, n]) => n - m || compareByCodePoint(a, b));
    return Object.fromEntries(commonestFirst.slice(0, this.most));
  }

  protected labelsOf(terms: string[]): string[] {
    return terms;
  }
}

export class RangeFacet extends Facet {
  constructor(
    field: string,
    private readonly ranges: readonly SearchRange[],
    readerOf: ReaderOf,
    budget: Budget,
  ) {
    super(
      field,
      NUMBER,
      'numbers to put in ranges. Index it as a number, or use counts for strings.',
      readerOf,
      budget,
    );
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
