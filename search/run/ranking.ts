/** Keeps the first hits of a search, in memory proportional to their number. Ties go by id. */
import { type Budget, badRequest, fromBookmark, isArray, show, toBookmark, weightOf } from '../../base/index.js';
import { compareByCodePoint } from '../../collation/index.js';
import { copyOf } from '../postings/digits.js';
import { columnOf, NUMBER, STRING, TEXT, termNumber } from '../postings/layout.js';
import type { IndexReader } from '../postings/reader.js';
import type { SortKey } from '../request.js';
import type { Matches } from './matches.js';

type SortValue = number | string | null;

export interface SortPosition {
  readonly values: readonly SortValue[];
  readonly id: string;
}

export interface Hit extends SortPosition {
  readonly seq: number;
  readonly score: number;
}

export interface Sorter {
  readonly type: 'float' | 'double' | 'string';
  /** 1 for ascending, and -1 for descending. */
  readonly sign: number;
  /** Whether `null`, which stands for no value, comes last in either direction. */
  readonly isNullLast?: boolean;
  read(seq: number, score: number): SortValue;
}

export const BEST_FIRST: Sorter = { type: 'float', sign: -1, read: (_, score) => score };

/** As in Lucene, a document with several values sorts by the least. */
export function sorterOf({ field, isReversed, isLucene }: SortKey, readerOf: (column: string) => IndexReader): Sorter {
  if (field === undefined) return isReversed ? { ...BEST_FIRST, sign: 1 } : BEST_FIRST;
  const columns = ([NUMBER, STRING, TEXT] as const).map((kind) => columnOf(kind, field));
  const column = columns.find((name) => readerOf(name).statistics(name)) ?? columns[1];
  const reader = readerOf(column);
  const least = (seq: number): string | undefined => reader.terms(seq, column).sort(compareByCodePoint)[0];
  const sign = isReversed ? -1 : 1;
  const isNullLast = !isLucene;
  if (column !== columns[0]) return { type: 'string', sign, isNullLast, read: (seq) => least(seq) ?? null };
  const read = (seq: number): SortValue => {
    const term = least(seq);
    return term !== undefined ? termNumber(term) : isNullLast ? null : 0;
  };
  return { type: 'double', sign, isNullLast, read };
}

/** About what a hit takes by the time that it is in an answer, besides its id and its values. */
const HIT_BYTES = 400;

const bytesOf = ({ id, values }: Hit): number => HIT_BYTES + id.length + weightOf(values);

function compareValue(a: SortValue, b: SortValue): number {
  if (typeof a === 'number' && typeof b === 'number') return a - b;
  if (typeof a === 'string' && typeof b === 'string') return compareByCodePoint(a, b);
  const rankOf = (value: SortValue): number => (value === null ? 0 : typeof value === 'number' ? 1 : 2);
  return rankOf(a) - rankOf(b);
}

export class Ranking {
  /** No match with a lower score can reach the page. The floor stays 0 unless the sort is by relevance. */
  floor = 0;
  readonly isBestFirst: boolean;
  private bestScores: number[] = [];
  private readonly hits: Hit[] = [];
  /** Once there are enough hits, the last of them. */
  private cutoff: Hit | undefined;

  constructor(
    private readonly reader: IndexReader,
    private readonly sorters: readonly Sorter[],
    readonly limit: number,
    private readonly budget: Budget,
    private readonly after?: SortPosition,
  ) {
    this.isBestFirst = sorters[0] === BEST_FIRST;
  }

  /** Raises the floor by scores alone, so that few of these matches need their ids to be read. */
  foresee({ scores }: Matches): void {
    if (!this.isBestFirst) return;
    const ceiling = (this.after?.values[0] ?? Infinity) as number;
    for (const score of scores) {
      if (score > this.floor && score < ceiling && this.bestScores.push(score) >= 2 * this.limit) this.raiseFloor();
    }
    if (this.bestScores.length > this.limit) this.raiseFloor();
  }

  /** May throw a `PageFault`, and then changes nothing. */
  add(seq: number, score: number): void {
    if (score < this.floor) return;
    const { after, cutoff, sorters, reader } = this;
    // Only for speed: all the matches of a prefix or a range tie.
    const isTie = cutoff && this.isBestFirst && sorters.length === 1 && score === cutoff.score;
    if (isTie && compareByCodePoint(reader.id(seq), cutoff.id) > 0) return;
    const values = sorters.map((sorter) => sorter.read(seq, score));
    if (
      (after && this.compareValues(values, after.values) < 0) ||
      (cutoff && this.compareValues(values, cutoff.values) > 0)
    )
      return;
    const hit = { seq, score, values, id: reader.id(seq) };
    if ((after && this.compare(hit, after) <= 0) || (cutoff && this.compare(hit, cutoff) > 0)) return;
    // A value is a slice of its document's record, which may be long.
    for (let i = 0; i < values.length; i++) if (typeof values[i] === 'string') values[i] = copyOf(values[i] as string);
    this.budget.charge(bytesOf(hit));
    if (this.hits.push(hit) >= 2 * this.limit) this.cutoff = this.finish().at(-1);
  }

  finish(): Hit[] {
    this.hits.sort((a, b) => this.compare(a, b));
    for (const dropped of this.hits.splice(this.limit)) this.budget.release(bytesOf(dropped));
    return this.hits;
  }

  private compare(a: SortPosition, b: SortPosition): number {
    return this.compareValues(a.values, b.values) || compareByCodePoint(a.id, b.id);
  }

  private raiseFloor(): void {
    this.bestScores = this.bestScores.sort((a, b) => b - a).slice(0, this.limit);
    this.floor = this.bestScores[this.limit - 1];
  }

  private compareValues(a: readonly SortValue[], b: readonly SortValue[]): number {
    for (let i = 0; i < a.length; i++) {
      if (a[i] === b[i]) continue;
      const { sign, isNullLast } = this.sorters[i];
      if (isNullLast && (a[i] === null || b[i] === null)) return a[i] === null ? 1 : -1;
      return sign * compareValue(a[i], b[i]);
    }
    return 0;
  }
}

/** A bookmark is a place in the order, so it outlives its document. */
export const writeBookmark = (place: SortPosition | undefined): string =>
  toBookmark(place ? [place.id, ...place.values] : []);

export function readBookmark(text: unknown, sort: readonly SortKey[]): SortPosition | undefined {
  if (text === undefined || text === null || text === '' || text === 'nil') return undefined;
  const found = fromBookmark(text);
  if (isArray(found) && found.length === 0) return undefined;
  const [id, ...values] = isArray(found) ? found : [];
  const fits = (value: unknown, i: number): boolean =>
    typeof value === 'number' || (sort[i].field !== undefined && (value === null || typeof value === 'string'));
  if (typeof id === 'string' && values.length === sort.length && values.every(fits))
    return { id, values: values as SortValue[] };
  throw badRequest(
    'invalid_bookmark',
    `Invalid bookmark value: ${show(text)}. Pass one that the same search gave, unchanged.`,
  );
}
