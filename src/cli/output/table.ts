import { BATCH_BYTES, weightOf } from '../../../base/index.js';
import { cellText, gridOf } from './grid.js';
import type { Layout, RowBatches } from './rows.js';
import { isTerminal, note, paint, plural, printable, write } from './terminal.js';

interface Column {
  readonly name: string;
  readonly values: readonly unknown[];
  readonly texts: readonly string[];
  readonly isNumeric: boolean;
  width: number;
}

/** A long answer is drawn as a series of tables, so that it streams. */
const PAGE_ROWS = 1000;
const PAGE_WAIT_MS = 1000;
const SPREAD_DEPTH = 2;
const GAP = '  ';
/** Columns are cut down to this width before any is left out. */
const MIN_WIDTH = 16;
const BAR_WIDTH = 24;
const EIGHTHS = ['', '▏', '▎', '▍', '▌', '▋', '▊', '▉'];
const ASCII = /^[ -~]*$/;

/** Loaded for the first text that is not ASCII, since it is slow to load. */
let wideWidth: ((text: string) => number) | undefined;

const widthOf = (text: string): number => (wideWidth && !ASCII.test(text) ? wideWidth(text) : text.length);

export async function printTable(batches: RowBatches, layout: Layout): Promise<void> {
  const hidden = new Set<string>();
  const page: object[] = [];
  let pageBytes = 0;
  let count = 0;
  let written = Promise.resolve();
  const flush = (): Promise<void> => {
    const rows = page.splice(0);
    pageBytes = 0;
    if (rows.length === 0) return written;
    const gap = count > 0 ? '\n' : '';
    count += rows.length;
    written = written.then(async () => write(gap + (await draw(rows, layout, hidden))));
    return written;
  };
  // Rows that trickle in are shown without waiting for a full page. A failure comes out of the next flush.
  const timer = setInterval(() => flush().catch(() => {}), PAGE_WAIT_MS);
  try {
    for await (const batch of batches) {
      for (const row of batch) {
        pageBytes += weightOf(row);
        if (page.push(row) === PAGE_ROWS || pageBytes >= BATCH_BYTES) await flush();
      }
    }
  } finally {
    clearInterval(timer);
    await flush();
  }
  if (isTerminal()) await write(`${paint('dim', plural(count, layout.noun ?? 'row'))}\n`);
  if (hidden.size === 0) return;
  const names = [...hidden].slice(0, 6).join(', ') + (hidden.size > 6 ? ', ...' : '');
  note(`no room for ${plural(hidden.size, 'column')} (${names}). Choose fewer fields, or add --format json.`);
}

async function draw(rows: readonly object[], layout: Layout, hidden: Set<string>): Promise<string> {
  const all = await columnsOf(rows, layout);
  const room = isTerminal() ? process.stdout.columns || 80 : Number.POSITIVE_INFINITY;
  const columns = fitColumns(all, room);
  for (const { name } of all.slice(columns.length)) hidden.add(name);
  const spare = room - columns.reduce((sum, { width }) => sum + width + GAP.length, 0);
  const bars =
    layout.bars && rows.length > 1
      ? drawBars(
          columns.filter(({ name }) => !layout.keys?.includes(name)),
          Math.min(BAR_WIDTH, spare),
        )
      : [];
  const line = (cell: (column: Column) => string, bar = ''): string => [...columns.map(cell), bar].join(GAP).trimEnd();
  const lines = [
    paint(
      'bold',
      line((column) => align(column.name, column)),
    ),
    paint(
      'dim',
      line(({ width }) => '─'.repeat(width)),
    ),
    ...rows.map((_, i) => line((column) => align(column.texts[i], column), bars[i])),
  ];
  return `${lines.join('\n')}\n`;
}

async function columnsOf(rows: readonly object[], layout: Layout): Promise<Column[]> {
  const grid = gridOf(rows, layout.columns, SPREAD_DEPTH);
  const cells = rows.map(grid.cellsOf);
  const columns = grid.names.map((name, i) => {
    const values = cells.map((row) => row[i]);
    const isNumeric = values.some(isNumber) && values.every((value) => isNumber(value ?? 0));
    const texts = isNumeric ? numberTexts(values, layout) : values.map((value) => printable(cellText(value)));
    return { name: printable(name), values, texts, isNumeric };
  });
  if (!wideWidth && columns.some(({ name, texts }) => !ASCII.test(name + texts.join('')))) {
    wideWidth = (await import('string-width')).default;
  }
  return columns.map((column) => ({ ...column, width: Math.max(1, ...[column.name, ...column.texts].map(widthOf)) }));
}

function isNumber(value: unknown): value is number {
  return typeof value === 'number';
}

/** Lines up the decimal points. Computed fractions are shown to 12 digits, which hides the noise of summing. */
function numberTexts(values: readonly unknown[], { bars }: Layout): string[] {
  const round = (value: unknown): unknown =>
    bars && isNumber(value) && Math.abs(value) < 1e9 ? Number(value.toPrecision(12)) : value;
  const texts = values.map((value) => cellText(round(value)));
  const fraction = (text: string): number => /\.\d+$/.exec(text)?.[0].length ?? 0;
  const longest = Math.max(...texts.map(fraction));
  return texts.map((text) => text + ' '.repeat(longest - fraction(text)));
}

/** The leading columns that fit, with the widest texts cut as little as need be. Numbers are never cut. */
function fitColumns(all: readonly Column[], room: number): Column[] {
  const capped = ({ width, isNumeric }: Column, cap: number): number => (isNumeric ? width : Math.min(width, cap));
  const total = (columns: readonly Column[], cap: number): number =>
    columns.reduce((sum, column) => sum + capped(column, cap) + GAP.length, -GAP.length);
  if (total(all, Number.POSITIVE_INFINITY) <= room) return [...all];
  let count = 1;
  while (count < all.length && total(all.slice(0, count + 1), MIN_WIDTH) <= room) count++;
  const columns = all.slice(0, count);
  let cap = room;
  while (cap > 1 && total(columns, cap) > room) cap--;
  return columns.map((column) => ({ ...column, width: capped(column, cap) }));
}

function align(text: string, { width, isNumeric }: Column): string {
  const shown = widthOf(text) > width ? `${cut(text, width - 1)}…` : text;
  const padding = ' '.repeat(Math.max(0, width - widthOf(shown)));
  return isNumeric ? padding + shown : shown + padding;
}

function cut(text: string, width: number): string {
  if (ASCII.test(text)) return text.slice(0, width);
  let kept = '';
  let used = 0;
  for (const { segment } of new Intl.Segmenter().segment(text.slice(0, 16 * width))) {
    used += widthOf(segment);
    if (used > width) break;
    kept += segment;
  }
  return kept;
}

/** Bars for the first numbers that are not a key. Those of negative numbers are shaded. */
function drawBars(columns: readonly Column[], width: number): string[] {
  const measure = columns.find(({ name, isNumeric }) => isNumeric && !/^(key|_?id)(\.|$)/.test(name));
  if (!measure || width < 4) return [];
  const numbers = measure.values.map((value) => (isNumber(value) ? value : 0));
  const largest = Math.max(...numbers.map(Math.abs));
  return numbers.map((value) => {
    if (value === 0 || !Number.isFinite(largest)) return '';
    const eighths = Math.max(1, Math.round((Math.abs(value) / largest) * width * 8));
    return paint(
      'cyan',
      value < 0 ? '░'.repeat(Math.ceil(eighths / 8)) : '█'.repeat(eighths >> 3) + EIGHTHS[eighths & 7],
    );
  });
}
