import { statSync } from 'node:fs';
import { badRequest, messageOf, QueryError } from '../../../base/index.js';
import { note } from '../output/terminal.js';
import { BadLines, blankBadLines, looksLikeJsonLines } from './bad-lines.js';
import { readText } from './bytes.js';
import type { ColumnTypes } from './csv.js';
import { JsonReader } from './json.js';
import { skipSpace } from './json-scan.js';
import type { Batch, InputOptions, ReadOptions } from './types.js';
import { Window } from './window.js';

const EXTENSIONS: readonly (readonly [RegExp, InputOptions['input']])[] = [
  [/\.(jsonl|ndjson|ldjson)$/i, 'jsonl'],
  [/\.(geo|topo)?json$/i, 'json'],
  [/\.csv$/i, 'csv'],
  [/\.(tsv|tab)$/i, 'tsv'],
];

const CAUSES: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such file or folder',
  EACCES: 'permission is denied',
  EISDIR: 'it is a folder, and a store must be named alone',
  Z_BUF_ERROR: 'the gzip data is cut short',
  Z_DATA_ERROR: 'the gzip data is damaged',
};

/** The documents of each file in turn. A file is read no further than its batches are asked for. */
export async function* readBatches(files: readonly string[], options: ReadOptions): AsyncGenerator<Batch, void> {
  for (const batches of readEach(files, options)) yield* batches;
}

export function readEach(files: readonly string[], options: ReadOptions): AsyncGenerator<Batch, void>[] {
  for (const file of files) checkExists(file);
  const types: ColumnTypes = new Map();
  return files.map(async function* (file) {
    const name = file === '-' ? 'stdin' : file;
    const chunks = readText(file, name, options.encoding);
    const input = options.input ?? EXTENSIONS.find(([pattern]) => pattern.test(file.replace(/\.gz$/i, '')))?.[1];
    try {
      yield* readWindow(new Window(name, chunks), { ...options, input }, types);
    } catch (thrown) {
      throw readError(name, thrown);
    } finally {
      await chunks.return();
    }
  });
}

export async function* readDocuments(
  files: readonly string[],
  options: ReadOptions,
): AsyncGenerator<readonly object[]> {
  for await (const { docs } of readBatches(files, options)) yield docs;
}

/** All the text of a short file, such as one that holds a selector. */
export async function readWholeText(file: string): Promise<string> {
  const window = new Window(file, readText(file, file));
  await window.fill(Number.POSITIVE_INFINITY).catch((thrown) => Promise.reject(readError(file, thrown)));
  return window.text(0, window.end);
}

function checkExists(file: string): void {
  if (/^https?:\/\//i.test(file))
    throw badRequest('bad_input', `Cannot read ${file}: it is a URL. Pipe it in with curl.`);
  try {
    if (file !== '-') statSync(file);
  } catch (thrown) {
    throw readError(file, thrown);
  }
}

export async function* readWindow(
  window: Window,
  options: ReadOptions,
  types: ColumnTypes = new Map(),
): AsyncGenerator<Batch, void> {
  while (skipSpace(window.bytes, 0) === window.end && !window.ended) await window.more();
  const start = skipSpace(window.bytes, 0);
  if (start === window.end) return note(`${window.name} is empty.`);
  if (window.text(0, 4).includes('\0')) throw window.error(0, 'this is binary, or it needs --encoding utf-16le.');
  const isJson = options.input?.startsWith('json') ?? /^([[{<]|\/[/*]|```json)/.test(window.text(start, start + 8));
  const bad = new BadLines(window.name, options);
  try {
    if (options.skipBadLines && (options.input === 'jsonl' || looksLikeJsonLines(window))) {
      const mended = new Window(window.name, blankBadLines(window, bad));
      yield* new JsonReader(mended, { ...options, input: 'jsonl' }, bad).batches();
    } else if (isJson) yield* new JsonReader(window, options, bad).batches();
    else yield* (await import('./csv.js')).readCsv(window, options, bad, types);
  } finally {
    bad.report();
  }
}

function readError(name: string, thrown: unknown): QueryError {
  if (thrown instanceof QueryError) return thrown;
  const cause = CAUSES[(thrown as NodeJS.ErrnoException).code ?? ''] ?? messageOf(thrown);
  return badRequest('bad_input', `Cannot read ${name}: ${cause}.`, { cause: thrown });
}
