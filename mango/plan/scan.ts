/** Finds the rows of one index that can pass some conditions. Rank gives their exact number. */
import type { Json } from '../../base/index.js';
import type { Span } from '../../btree/index.js';
import type { Collation, Compare } from '../../collation/index.js';
import { type Clause, EVERYTHING, membersOf } from '../clause.js';
import { type Field, ID } from '../field.js';
import { type Column, cellOf, holds, isArrayColumn, type MangoRow } from '../layout.js';
import { commonBounds, elementBounds, ID_COLLATION, implies } from './bounds.js';
import type { Catalog, Index } from './catalog.js';
import { type Interval, inexact, isAbove, isBelow, isEmpty, isPoint, point } from './intervals.js';

interface Box {
  /** Bounds on the leading columns, the id last. All but the last are single values. */
  readonly bounds: readonly Interval[];
  /** How many leading columns have one value throughout. */
  readonly fixed: number;
}

export interface Range extends Box, Span {}

export interface Scan {
  readonly index: Index;
  /** In index order. None is empty. */
  readonly ranges: readonly Range[];
  readonly size: number;
  /** The conditions that a row in these ranges may yet fail. */
  readonly residual: readonly Clause[];
  /** The bounds of every range that the conditions allow, even an empty one. There are none if they contradict. */
  readonly allowed: readonly Box[];
}

export const readsEveryRow = ({ allowed }: Scan): boolean => allowed[0]?.bounds.length === 0;

const startsAtNull = ({ low, lowOpen }: Interval): boolean => low === null && !lowOpen;

/** Whether each row of the scan tells the value of `field`, and that its document has one. */
export function tells({ index: { layout }, ranges }: Pick<Scan, 'index' | 'ranges'>, field: Field): boolean {
  if (!holds(layout, field)) return false;
  if (!layout.isDense || field.name === ID.name) return true;
  const column = layout.columns.findIndex((it) => it.field.name === field.name && !isArrayColumn(it));
  return ranges.every(({ bounds }) => bounds[column] && !startsAtNull(bounds[column]));
}

/** In a dense index, the rows at null need a second look. Set apart, they cost nothing when there are none. */
function withNullApart(bounds: readonly Interval[], compare: Compare<Json>): readonly Interval[] {
  if (bounds.length === 0 || !startsAtNull(bounds[0])) return bounds;
  const above = { ...bounds[0], lowOpen: true };
  return [inexact(point(null)), ...(isEmpty(above, compare) ? [] : [above]), ...bounds.slice(1)];
}

/** A column is left to the filter rather than multiply the ranges past this. */
const MAX_RANGE_PRODUCT = 4096;
/** Alternatives tried on an array column. */
const MAX_CHOICES = 8;

interface Limit {
  readonly bounds: readonly Interval[] | undefined;
  readonly used: readonly Clause[];
}

export class Scanner {
  /** Grows with the work done, so that the planner can tell when to stop looking for better plans. */
  effort = 0;

  constructor(
    private readonly catalog: Catalog,
    private readonly collation: Collation,
  ) {}

  /** The smallest scan. It is `undefined` when the index has an array column that no condition bounds. */
  scan(index: Index, conditions: readonly Clause[]): Scan | undefined {
    this.effort += conditions.length + 1;
    const spread = index.layout.declared.find(isArrayColumn);
    if (!spread) return this.scanWith(index, conditions, undefined);
    const choices = conditions.flatMap((condition) =>
      elementBounds(condition, spread.field, spread.inElements, this.collation).map((bounds) => ({
        bounds,
        used: [condition],
      })),
    );
    const scans = choices.slice(0, MAX_CHOICES).map((choice) => this.scanWith(index, conditions, choice));
    return scans.sort((a, b) => a.size - b.size)[0];
  }

  private scanWith(index: Index, conditions: readonly Clause[], onElements: Limit | undefined): Scan {
    const { columns } = index.layout;
    const usedByColumn: (readonly Clause[])[] = [];
    let boxes: Box[] = [{ bounds: [], fixed: 0 }];
    for (let depth = 0; depth <= columns.length; depth++) {
      const open = boxes.reduce((count, box) => count + Number(box.fixed === depth), 0);
      if (open === 0) break;
      const { bounds, used } = this.limitOn(columns[depth], conditions, onElements);
      if (!bounds || (open > 1 && open * bounds.length > MAX_RANGE_PRODUCT)) break;
      const compare = this.compareAt(depth, index);
      const mayLack = index.layout.isDense && depth < columns.length && !isArrayColumn(columns[depth]);
      boxes = extend(boxes, depth, mayLack ? withNullApart(bounds, compare) : bounds, compare);
      usedByColumn.push(used);
    }
    this.effort += boxes.length;

    const ranges: Range[] = [];
    for (const box of boxes) this.locate(box, index, ranges);
    const size = ranges.reduce((sum, { from, to }) => sum + to - from, 0);
    const residual = this.residualOf(index, conditions, ranges, usedByColumn);
    return { index, ranges, size, residual, allowed: boxes };
  }

  /** `column` is `undefined` for the id that ends every row. */
  private limitOn(column: Column | undefined, conditions: readonly Clause[], onElements: Limit | undefined): Limit {
    if (!column) return commonBounds(conditions, ID, ID_COLLATION);
    if (onElements && isArrayColumn(column)) return onElements;
    // Strict mode stores `_id` in ICU order, where the selector's byte order marks out no range.
    if (column.field.name === ID.name) return { bounds: undefined, used: [] };
    return commonBounds(conditions, column.field, this.collation);
  }

  private compareAt(depth: number, { layout }: Index): Compare<Json> {
    return depth < layout.columns.length ? this.collation.compare : ID_COLLATION.compare;
  }

  /** Adds the positions of the rows in `box` to `ranges`. */
  private locate({ bounds, fixed }: Box, index: Index, ranges: Range[]): void {
    const { rows } = index;
    const from = bounds.length === 0 ? 0 : rows.rank(this.edge(bounds, index, false));
    const to = bounds.length === 0 || from === rows.size ? rows.size : rows.rank(this.edge(bounds, index, true));
    const gap = index === this.catalog.allDocs ? this.catalog.designs : undefined;
    if (gap && gap.from < gap.to && gap.from < to && gap.to > from) {
      if (from < gap.from) ranges.push({ from, to: gap.from, bounds, fixed });
      if (gap.to < to) ranges.push({ from: gap.to, to, bounds, fixed });
    } else if (from < to) ranges.push({ from, to, bounds, fixed });
  }

  /** A test for the rows before the start of `bounds`, or before their end. */
  private edge(bounds: readonly Interval[], index: Index, isEnd: boolean): (row: MangoRow) => boolean {
    const { layout } = index;
    const last = bounds.length - 1;
    const { compare } = this.collation;
    const compareLast = this.compareAt(last, index);
    return ({ key, id }) => {
      for (let i = 0; i < last; i++) {
        const order = compare(cellOf(key, i, layout), bounds[i].low);
        if (order !== 0) return order < 0;
      }
      const cell = last < layout.columns.length ? cellOf(key, last, layout) : id;
      return isEnd ? !isAbove(cell, bounds[last], compareLast) : isBelow(cell, bounds[last], compareLast);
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
      it.kind === 'leaf' && it.test.op === '$exists' && it.test.operand && tells({ index, ranges }, it.field);
    const left = conditions.filter((it) => !decided.some((used) => used.includes(it)) && !isOnColumn(it));
    if (layout.filter === EVERYTHING) return left;
    const facts = membersOf('and', layout.filter);
    return left.filter((it) => !implies(facts, it, this.collation));
  }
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
