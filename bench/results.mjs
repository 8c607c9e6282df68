// A file of results is an object with an entry for each row that was measured, so groups can be run at different times.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';

export const LATEST = new URL('results.json', import.meta.url);

export const readResults = (file) => (existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : {});

export function writeResults(file, results) {
  const shorten = (_, value) => (typeof value === 'number' && value % 1 ? Number(value.toPrecision(4)) : value);
  writeFileSync(file, `${JSON.stringify(results, shorten, 2)}\n`);
}
