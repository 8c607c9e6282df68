import { printDelimited } from './delimited.js';
import { type Layout, type RowBatches, slices } from './rows.js';
import { printTable } from './table.js';
import { escapeCharacter, isTerminal, write } from './terminal.js';

export const FORMATS = ['json', 'jsonl', 'csv', 'tsv', 'raw', 'table'] as const;

export interface OutputOptions {
  readonly format?: (typeof FORMATS)[number];
}

/** What `JSON.stringify` leaves raw, though a terminal acts on it. */
const UNESCAPED = /[\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g;

export function formatOf({ format }: OutputOptions): (typeof FORMATS)[number] {
  return format ?? (isTerminal() ? 'table' : 'jsonl');
}

export async function printRows(batches: RowBatches, options: OutputOptions, layout: Layout = {}): Promise<void> {
  const format = formatOf(options);
  if (format === 'table') return printTable(batches, layout);
  if (format !== 'json' && format !== 'jsonl') return printDelimited(batches, format, layout);
  async function* stringified(): AsyncGenerator<string[]> {
    for await (const batch of batches) for (const rows of slices(batch)) yield rows.map((row) => JSON.stringify(row));
  }
  return printJson(stringified(), format);
}

/** Prints rows that are JSON already. */
export async function printJson(batches: AsyncIterable<readonly string[]>, format: 'json' | 'jsonl'): Promise<void> {
  let isFirst = true;
  for await (const lines of batches) {
    if (lines.length === 0) continue;
    const text = format === 'json' ? `${isFirst ? '[' : ','}\n${lines.join(',\n')}` : `${lines.join('\n')}\n`;
    await write(text.replace(UNESCAPED, escapeCharacter));
    isFirst = false;
  }
  if (format === 'json') await write(isFirst ? '[]\n' : '\n]\n');
}

/** Prints an answer that is one object, and not a list of rows. */
export function printObject(value: object, options: OutputOptions): Promise<void> {
  const json = JSON.stringify(value, null, options.format === 'json' ? 2 : undefined);
  return write(`${json.replace(UNESCAPED, escapeCharacter)}\n`);
}
