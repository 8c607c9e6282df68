/**
 * Chooses how to read every document. Id order needs no sort, and can stop at the limit. A table scan is several
 * times faster for each document, and columns are far faster still, but both must pass them all, and sort the matches.
 * So they win where matches are rare.
 */
import { type Task, wait } from '../../base/index.js';
import { allOf, leavesOf } from '../clause.js';
import { ColumnStore } from '../columns/store.js';
import type { Segment } from '../documents.js';
import { passing } from '../effort.js';
import type { Field } from '../field.js';
import { compileClause } from '../match.js';
import type { SortField } from '../order.js';
import { isLive } from '../run/table.js';
import type { AccessPath } from './access-path.js';
import { type ModeContext, THRESHOLDS } from './catalog.js';
import type { ColumnScan, TableScan } from './plan.js';

// Costs for each document, where one that is read in id order costs 1.
const TABLE_COST = 1 / 3;
const SORT_COST = 4;
/** Testing a position of a column, and reading a match. Both are negligible for a document that is not in memory. */
const COLUMN_COST = 1 / 50;
const MATCH_COST = 3;

const MAX_COLUMNS = 16;
const MAX_CONDITIONS = 256;
const MAX_NAME = 200;

/** The operator that reads every document for `path`, unless id order is best. It stops after `wanted` matches. */
export function* fullScanFor(
  path: AccessPath,
  wanted: number,
  context: ModeContext,
): Task<TableScan | ColumnScan | undefined> {
  const { size, ordering, filter, isCovering } = path;
  const { catalog, thresholds = THRESHOLDS } = context;
  if (isCovering || catalog.partition !== undefined) return undefined;
  const columns = columnScanFor(path, topField(path, wanted), [], context);
  // A host gives documents by id, in whatever order they are asked for.
  const scan =
    columns ?? (catalog.documents.isHosted ? undefined : ({ kind: 'tableScan', size, conditions: filter } as const));
  if (!scan || ordering === 'sort' || (ordering === 'none' && wanted >= size)) return scan;
  if (filter.length === 0) return undefined;

  const { overflowing } = ColumnStore.of(catalog.documents).usage;
  const isKept = columns?.fields.every(({ name }) => !overflowing.has(name));
  const inMemory = 1 - catalog.documents.coldShare;
  const wins = (rate: number): boolean => {
    const held = ordering === 'none' ? 0 : Math.min(rate * size, wanted);
    const cost = size * (isKept ? rate + inMemory * (COLUMN_COST + rate * MATCH_COST) : TABLE_COST) + held * SORT_COST;
    return held <= thresholds.sortedMatches && cost < Math.min(size, wanted / rate);
  };
  return (yield* judgeBySample(path, wins, isKept ? MAX_SAMPLE / 8 : MAX_SAMPLE, context)) ? scan : undefined;
}

/** A scan of columns with `extra` ones too, if scans have asked enough about all that it needs. */
export function columnScanFor(
  path: AccessPath,
  sortedBy: SortField | undefined,
  extra: readonly Field[],
  context: ModeContext,
): ColumnScan | undefined {
  const { size, filter: conditions } = path;
  const fields = columnsOf(path, sortedBy ? [sortedBy.field] : extra, context);
  const isReady = fields && ColumnStore.of(context.catalog.documents).usage.isHigh(fields, size);
  return isReady ? { kind: 'columnScan', size, fields, conditions, sortedBy } : undefined;
}

/** Records that a run of `path` read `count` documents, which columns might spare the next. */
export function noteScan(path: AccessPath, count: number, context: ModeContext, extra: readonly Field[] = []): void {
  if (!path.isFullScan) return;
  const fields = columnsOf(path, [...path.order.by.slice(0, 1).map(({ field }) => field), ...extra], context);
  if (fields) ColumnStore.of(context.catalog.documents).usage.add(fields, count);
}

/** The field by which a sort can turn matches away before they are read, if it keeps few of them. */
function topField({ order, size }: AccessPath, wanted: number): SortField | undefined {
  return wanted < size / 4 ? order.by[0] : undefined;
}

/** `others`, and the fields of the filter, unless columns cannot serve them. */
function columnsOf({ filter, size }: AccessPath, others: readonly Field[], context: ModeContext): Field[] | undefined {
  const { mode, thresholds = THRESHOLDS } = context;
  const leaves = leavesOf(allOf(filter));
  if (size < thresholds.tableScan || context.catalog.partition !== undefined || leaves.length > MAX_CONDITIONS)
    return undefined;
  const fields = [...new Map([...others, ...leaves.map(({ field }) => field)].map((it) => [it.name, it])).values()];
  // A column is known by its name, and in one dialect `length` is read in two ways.
  const isPlain = ({ name, path }: Field): boolean =>
    name !== '' && name.length <= MAX_NAME && !(mode.dialect.hasLength && path.at(-1) === 'length');
  return fields.length > 0 && fields.length <= MAX_COLUMNS && fields.every(isPlain) ? fields : undefined;
}

/** Documents read from one segment for a sample. */
const CLUSTER = 8;
const MIN_SAMPLE = 48;
const MAX_SAMPLE = 2048;
/** With this many matches, a sample is exact enough. */
const ENOUGH_MATCHES = 12;
/** The fractional parts of its multiples spread evenly, however few of them are taken. */
const GOLDEN_RATIO = (Math.sqrt(5) - 1) / 2;

/** Whether `wins` holds for the share of the documents that match, judging by a sample from all over the table. */
function* judgeBySample(
  { filter, size }: AccessPath,
  wins: (rate: number) => boolean,
  most: number,
  { catalog, mode }: ModeContext,
): Task<boolean> {
  const segments = catalog.documents.segments();
  const passes = compileClause(allOf(filter), mode);
  let sampled = 0;
  let matches = 0;
  for (let i = 1; sampled < Math.min(most, size / 4) && matches < ENOUGH_MATCHES; i++) {
    if (sampled >= MIN_SAMPLE && wins((matches + 1) / sampled)) return true;
    const at = ((i * GOLDEN_RATIO) % 1) * segments.length;
    const segment = segments[Math.floor(at)];
    const docs = yield* wait(segment.read(clusterIn(segment, at % 1).slice(0, catalog.documents.batchSize)));
    matches += (yield* passing(docs, passes)).length;
    sampled += docs.length;
  }
  return wins((matches + 0.5) / sampled);
}

/** A few live positions, starting that `share` of the way into the segment. */
function clusterIn(segment: Segment, share: number): number[] {
  const positions: number[] = [];
  for (let i = 0, start = Math.floor(share * segment.length); i < segment.length && positions.length < CLUSTER; i++) {
    if (isLive(segment, (start + i) % segment.length)) positions.push((start + i) % segment.length);
  }
  return positions.sort((a, b) => a - b);
}
