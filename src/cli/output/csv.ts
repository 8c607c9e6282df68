import { cellText, gridOf } from './grid.js';
import { type Layout, type RowBatches, slices } from './print.js';
import { printable, write } from './terminal.js';

/** A spreadsheet runs a cell that starts like this, unless an apostrophe comes first. */
const FORMULA = /^(?:[\t\r\n]|\s*[=+\-@＝＋－＠])/;

export async function printCsv(batches: RowBatches, { columns }: Layout): Promise<void> {
  // Unless the columns are named, the header depends on the last row as much as on the first.
  const held: object[] = [];
  if (!columns) for await (const batch of batches) for (const row of batch) held.push(row);
  const grid = gridOf(held, columns);
  if (grid.names.length === 0) return;
  let header = line(grid.names);
  for await (const batch of columns ? batches : [held]) {
    for (const rows of slices(batch)) {
      await write(header + rows.map((row) => line(grid.cellsOf(row))).join(''));
      header = '';
    }
  }
  await write(header);
}

function line(values: readonly unknown[]): string {
  return `${values.map(cell).join(',') || '""'}\n`;
}

function cell(value: unknown): string {
  let text = value === null ? '' : cellText(value);
  if (typeof value === 'string' && FORMULA.test(text)) text = `'${text}`;
  if (process.stdout.isTTY) text = printable(text);
  // Some spreadsheets split at a semicolon or a tab, which would start a new cell.
  return /[",;\t\r\n]|^\s|\s$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
