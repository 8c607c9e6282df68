/** Finds the rows of one index that can pass some conditions. Rank gives their exact number. */
import { type Json, type Task, wait } from '../../base/index.js';
import { type Rows, retry, type Span } from '../../btree/index.js';
import type { Collation, Compare } from '../../collation/index.js';
import { type Clause, EVERYTHING, membersOf, requires } from '../clause.js';
import type { DocumentRef } from '../documents.js';
import { type Field, ID } from '../field.js';
import { COMPLETE, type Column, cellOf, columnOf, isArrayColumn, lacks, shapeOf } from '../layout.js';
import { type ColumnBounds, commonBounds, ID_COLLATION } from './bounds.js';
import { type Catalog, designsIn, type Index } from './catalog.js';
import { elementChoices } from './elements.js';
import { implies } from './implies.js';
import { ANY_VALUE, type Interval, inexact, isAbove, isBelow, isEmpty, isPoint, point } from './intervals.js';

export interface Box {
  /** Bounds on the leading columns, the id last. All but the last are single values. */
  readonly bounds: readonly Interval[];
  /** How many leading columns have one value throughout. */
  readonly fixed: number;
}

/** The rows of one shape that lie in a box. */
export interface Range extends Box, Span {
  readonly shape: number;
}

export interface Scan {
  readonly index: Index;
  /** The scan holds every document that meets these conditions. */
  readonly conditions: readonly Clause[];
  /** In index order. None is empty. */
  readonly ranges: readonly Range[];
  readonly size: number;
  /** The conditions that a row in these ranges may yet fail. */
  readonly residual: readonly Clause[];
  /** The bounds of every range that the conditions allow, even an empty one. There are none if they contradict. */
  readonly allowed: readonly Box[];
  /** Whether the positions are guesses, made without reading the index. Such a scan can be priced, but not run. */
  readonly isEstimate: boolean;
}

export const readsEveryRow = ({ allowed }: Scan): boolean =>
  allowed[0]?.bounds.every((it) => it === ANY_VALUE) === true;

/** Whether the ranges are of several shapes. One after another, they are then not in the order of the columns. */
export const mixesShapes = ({ ranges }: Scan): boolean => ranges[0]?.shape !== ranges.at(-1)?.shape;

const startsAtNull = ({ low, lowOpen }: Interval): boolean => low === null && !lowOpen;

/** Whether each row of the scan gives the value of `field`, and shows that its document has one. */
export function provides({ index: { layout }, ranges }: Pick<Scan, 'index' | 'ranges'>, field: Field): boolean {
  const column = columnOf(layout, field);
  if (column < 0) return field.name === ID.name;
  if (ranges.some(({ shape }) => lacks(shape, column))) return false;
  return (
    !layout.columns[column].isDense || ranges.every(({ bounds }) => bounds[column] && !startsAtNull(bounds[column]))
  );
}

/** In a dense column, null may stand for a missing field, so those rows get a range of their own to be filtered. */
function withNullApart(bounds: readonly Interval[], compare: Compare<Json>): readonly Interval[] {
  if (bounds.length === 0 || !startsAtNull(bounds[0])) return bounds;
  const above = { ...bounds[0], lowOpen: true };
  return [inexact(point(null)), ...(isEmpty(above, compare) ? [] : [above]), ...bounds.slice(1)];
}

/** If a column's bounds would multiply the ranges past this many, the filter tests that column instead. */
const MAX_RANGE_PRODUCT = 4096;

const UNBOUNDED: ColumnBounds = { bounds: undefined, used: [] };

/** Estimates the rows of an index that is on a server, or that would be costly to bring up to date. */
export interface Statistics {
  /** The rows in a box, or `undefined` to count them in the index. */
  estimate(box: Box, index: Index): number | undefined;
  /** The bounds to use on a column, which may be wider, or none. `open` ranges are to be split by them. */
  fit?(bounds: readonly Interval[], open: number, index: Index, depth: number): readonly Interval[] | undefined;
  /** Whether a union of these scans is worth weighing. */
  admits?(scans: readonly Scan[]): boolean;
}

export class Scanner {
  /** Grows with the work done, so that the planner can tell when to stop looking for better plans. */
  effort = 0;

  constructor(
    readonly catalog: Catalog,
    private readonly collation: Collation,
    readonly statistics: Statistics,
  ) {}

  /** The smallest scan. It is `undefined` when the index needs bounds on an array column, and has none. */
  scan(index: Index, conditions: readonly Clause[]): Task<Scan | undefined> {
    this.effort += conditions.length + 1;
    const spread = index.layout.declared.find(isArrayColumn);
    if (!spread) return this.scanWith(index, conditions, undefined);
    return this.scanElements(index, conditions, spread);
  }

  private *scanElements(index: Index, conditions: readonly Clause[], spread: Column): Task<Scan | undefined> {
    let best: Scan | undefined;
    for (const choice of elementChoices(conditions, spread, this.collation)) {
      const scan = yield* this.scanWith(index, conditions, choice);
      if (!best || scan.size < best.size) best = scan;
    }
    return best ?? (spread.isOptional ? yield* this.scanWith(index, conditions, undefined) : undefined);
  }

  private *scanWith(index: Index, conditions: readonly Clause[], onElements: ColumnBounds | undefined): Task<Scan> {
    const { columns } = index.layout;
    const usedByColumn: (readonly Clause[])[] = [];
    let boxes: Box[] = [{ bounds: [], fixed: 0 }];
    for (let depth = 0; depth <= columns.length; depth++) {
      const open = boxes.reduce((count, box) => count + Number(box.fixed === depth), 0);
      if (open === 0) break;
      const { bounds: allowed, used } = this.boundsOn(columns[depth], conditions, onElements);
      const bounds = allowed && this.statistics.fit ? this.statistics.fit(allowed, open, index, depth) : allowed;
      if (!bounds || (open > 1 && open * bounds.length > MAX_RANGE_PRODUCT)) break;
      const compare = this.compareAt(depth, index);
      boxes = extend(boxes, depth, columns[depth]?.isDense ? withNullApart(bounds, compare) : bounds, compare);
      usedByColumn.push(used);
    }
    this.effort += boxes.length;

    const ranges: Range[] = [];
    let isEstimate = false;
    const shapes = index.layout.hasShapes ? yield* shapesIn(index, conditions, onElements !== undefined) : [COMPLETE];
    for (let i = 0; i < shapes.length * boxes.length; i++) {
      const shape = shapes[Math.floor(i / boxes.length)];
      const box = boxes[i % boxes.length];
      const estimate = this.statistics.estimate(box, index);
      if (estimate !== undefined) {
        isEstimate = true;
        ranges.push({ from: 0, to: estimate, ...box, shape });
      } else {
        // One box at a time, so that a page fault loses no work, and few pages are held.
        const locating = retry(() => this.locate(box, shape, index, ranges));
        if (locating) yield* wait(locating);
      }
      if (i % 256 === 255) yield;
    }
    const size = ranges.reduce((sum, { from, to }) => sum + to - from, 0);
    const residual = this.residualOf(index, conditions, ranges, usedByColumn);
    return { index, conditions, ranges, size, residual, allowed: boxes, isEstimate };
  }

  /** `column` is `undefined` for the id that ends every row. */
  private boundsOn(
    column: Column | undefined,
    conditions: readonly Clause[],
    onElements: ColumnBounds | undefined,
  ): ColumnBounds {
    if (!column) return commonBounds(conditions, ID, ID_COLLATION);
    if (isArrayColumn(column)) return onElements ?? UNBOUNDED;
    // Strict mode stores `_id` in ICU order, where the selector's byte order marks out no range.
    if (column.field.name === ID.name) return UNBOUNDED;
    return commonBounds(conditions, column.field, this.collation);
  }

  private compareAt(depth: number, { layout }: Index): Compare<Json> {
    return depth < layout.columns.length ? this.collation.compare : ID_COLLATION.compare;
  }

  /** Adds the positions of the rows of one shape in `box` to `ranges`. */
  private locate({ bounds, fixed }: Box, shape: number, index: Index, ranges: Range[]): void {
    const { rows } = index;
    const isWhole = !index.layout.hasShapes && (bounds.length === 0 || bounds[0] === ANY_VALUE);
    const { from, to } = isWhole ? { from: 0, to: rows.size } : spanOf(rows, this.sideOf(bounds, fixed, shape, index));
    const gap = index === this.catalog.allDocs ? designsIn(this.catalog) : undefined;
    if (gap && gap.from < gap.to && gap.from < to && gap.to > from) {
      if (from < gap.from) ranges.push({ from, to: gap.from, bounds, fixed, shape });
      if (gap.to < to) ranges.push({ from: gap.to, to, bounds, fixed, shape });
    } else if (from < to) ranges.push({ from, to, bounds, fixed, shape });
  }

  /** Gives a number below zero for a row before `bounds`, zero for one within them, and above zero for one after. */
  private sideOf(
    bounds: readonly Interval[],
    fixed: number,
    shape: number,
    index: Index,
  ): (row: DocumentRef) => number {
    const { layout } = index;
    const last = bounds.length - 1;
    const { compare } = this.collation;
    const compareLast = this.compareAt(last, index);
    return ({ key, id }) => {
      const byShape = shapeOf(key, layout) - shape;
      if (byShape !== 0 || last < 0) return byShape;
      // A column that has bounds is required, so no shape that is scanned lacks it.
      for (let i = 0; i < last; i++) {
        const order = compare(cellOf(key, i, layout) as Json, bounds[i].low);
        if (order !== 0) return order;
      }
      const cell = last < layout.columns.length ? (cellOf(key, last, layout) as Json) : id;
      if (fixed > last) return compareLast(cell, bounds[last].low);
      return isBelow(cell, bounds[last], compareLast) ? -1 : Number(isAbove(cell, bounds[last], compareLast));
    };
  }

  private residualOf(
    index: Index,
    conditions: readonly Clause[],
    ranges: readonly Range[],
    usedByColumn: readonly (readonly Clause[])[],
  ): Clause[] {
    const { layout } = index;
    const decided = usedByColumn.filter((_, column) => ranges.every(({ bounds }) => bounds[column]?.exact));
    const isOnColumn = (it: Clause): boolean =>
      it.kind === 'leaf' && it.test.op === '$exists' && it.test.operand && provides({ index, ranges }, it.field);
    const left = conditions.filter((it) => !decided.some((used) => used.includes(it)) && !isOnColumn(it));
    if (layout.filter === EVERYTHING) return left;
    const facts = membersOf('and', layout.filter);
    return left.filter((it) => !implies(facts, it, this.collation));
  }
}

/** The shapes of the index's rows that a match can have, in ascending order. */
function* shapesIn({ layout, rows }: Index, conditions: readonly Clause[], needsElement: boolean): Task<number[]> {
  const isNeeded = (column: Column): boolean =>
    !column.isOptional || (isArrayColumn(column) ? needsElement : conditions.some((it) => requires(it, column.field)));
  const needed = layout.columns.map(isNeeded);
  if (!needed.includes(false)) return [COMPLETE];
  const shapes: number[] = [];
  // The complete rows come first, so where there are no others, one look at the last row is enough.
  for (let end = rows.size; end > 0; yield) {
    const shape = shapeOf((yield* wait(retry(() => rows.at(end - 1)))).key, layout);
    if (!needed.some((isIt, column) => isIt && lacks(shape, column))) shapes.push(shape);
    if (shape === COMPLETE) break;
    end = yield* wait(retry(() => rows.rank(({ key }) => shapeOf(key, layout) < shape)));
  }
  return shapes.reverse();
}

/**
 * The rows whose side is zero. The binary searches for the two ends visit the same rows until one is inside the span,
 * so the second reuses those results of the first: comparing by ICU is slow.
 */
function spanOf(rows: Rows<DocumentRef>, sideOf: (row: DocumentRef) => number): Span {
  const sides: number[] = [];
  const from = rows.rank((row) => sides[sides.push(sideOf(row)) - 1] < 0);
  const shared = sides.indexOf(0) + 1;
  if (shared === 0) return { from, to: from };
  let step = 0;
  return { from, to: rows.rank((row) => (step < shared ? sides[step++] : sideOf(row)) <= 0) };
}

/** Splits each box whose columns so far are all single values, by the bounds on the next column. */
function extend(boxes: readonly Box[], depth: number, next: readonly Interval[], compare: Compare<Json>): Box[] {
  const extended: Box[] = [];
  for (const box of boxes) {
    if (box.fixed < depth) extended.push(box);
    else {
      for (const range of next) {
        extended.push({ bounds: [...box.bounds, range], fixed: isPoint(range, compare) ? depth + 1 : depth });
      }
    }
  }
  return extended;
}
