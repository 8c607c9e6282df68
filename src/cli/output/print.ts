import { escapeCharacter, isTerminal, write } from './terminal.js';

export const FORMATS = ['json', 'jsonl', 'csv', 'tsv', 'raw', 'table'] as const;

export interface OutputOptions {
  readonly format?: (typeof FORMATS)[number];
}

export interface Layout {
  /** The columns, as paths, when the user has named them. */
  readonly columns?: readonly string[];
  /** Whether the rows are groups, whose numbers deserve bars. */
  readonly bars?: boolean;
  /** The columns that name a group, and so get no bars. */
  readonly keys?: readonly string[];
  /** What a table counts its rows as. */
  readonly noun?: string;
}

export type RowBatches = AsyncIterable<readonly object[]> | Iterable<readonly object[]>;

/** What `JSON.stringify` leaves raw, though a terminal acts on it. */
const UNESCAPED = /[\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g;
const ROWS_PER_WRITE = 1000;
const BATCH_CHARACTERS = 2 ** 20;

export function formatOf({ format }: OutputOptions): (typeof FORMATS)[number] {
  return format ?? (isTerminal() ? 'table' : 'jsonl');
}

export async function printRows(batches: RowBatches, options: OutputOptions, layout: Layout = {}): Promise<void> {
  const format = formatOf(options);
  if (format === 'table') return (await import('./table.js')).printTable(batches, layout);
  if (format !== 'json' && format !== 'jsonl')
    return (await import('./delimited.js')).printDelimited(batches, format, layout);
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

export function* slices<T>(rows: readonly T[]): Generator<readonly T[]> {
  for (let start = 0; start < rows.length; start += ROWS_PER_WRITE) yield rows.slice(start, start + ROWS_PER_WRITE);
}

/** Large rows make short batches, going by the first of each. */
export async function* inBatches<T>(rows: AsyncIterable<T>): AsyncGenerator<T[]> {
  let batch: T[] = [];
  let length = 0;
  for await (const row of rows) {
    if (batch.length === 0) length = Math.min(ROWS_PER_WRITE, BATCH_CHARACTERS / JSON.stringify(row).length);
    if (batch.push(row) < length) continue;
    yield batch;
    batch = [];
  }
  yield batch;
}
