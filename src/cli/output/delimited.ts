import { Budget } from '../../../base/index.js';
import { holdAll } from '../hold.js';
import { cellText, gridOf } from './grid.js';
import { type Layout, type RowBatches, slices } from './rows.js';
import { isTerminal, printable, write } from './terminal.js';

/**
 * A spreadsheet runs a cell that starts like this, unless an apostrophe comes first. Reading a table takes that
 * apostrophe away, so text that has its own gets one more.
 */
export const FORMULA = /^'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])/;

/** What makes a cell need quotes. Some spreadsheets split CSV at a semicolon or a tab too. */
const NEEDS_QUOTES = { csv: /[",;\t\r\n]|^\s|\s$/, tsv: /[\t\r\n]|^["\s]|\s$/ };

type Format = 'csv' | 'tsv' | 'raw';

export async function printDelimited(batches: RowBatches, format: Format, { columns }: Layout): Promise<void> {
  const line = (values: readonly unknown[]): string => `${lineOf(values, format)}\n`;
  // Unless the columns are named, the header depends on the last row as much as on the first.
  const held = columns
    ? []
    : await holdAll(batches, new Budget('The answer', 'Name the columns with --fields, or use --format jsonl.'));
  const grid = gridOf(held, columns);
  if (grid.names.length === 0) return;
  let header = format === 'raw' ? '' : line(grid.names);
  for await (const batch of columns ? batches : [held]) {
    for (const rows of slices(batch)) {
      await write(header + rows.map((row) => line(grid.cellsOf(row))).join(''));
      header = '';
    }
  }
  await write(header);
}

function lineOf(values: readonly unknown[], format: Format): string {
  return (
    values.map((value) => cell(value, format)).join(format === 'csv' ? ',' : '\t') || (format === 'raw' ? '' : '""')
  );
}

function cell(value: unknown, format: Format): string {
  let text = value === null ? '' : cellText(value);
  if (format !== 'raw' && typeof value === 'string' && FORMULA.test(text)) text = `'${text}`;
  if (isTerminal()) text = printable(text);
  return format !== 'raw' && NEEDS_QUOTES[format].test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
