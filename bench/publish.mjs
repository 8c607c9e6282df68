// Puts the latest results into the manual. A row that was not run keeps the figures that it has there.
import { readFileSync, writeFileSync } from 'node:fs';
import { ROWS } from './groups.mjs';
import { render } from './page.mjs';
import { LATEST, readResults, writeResults } from './results.mjs';

const inDocs = (extension) => new URL(`../docs/benchmarks.${extension}`, import.meta.url);

const [published, latest] = [readResults(inDocs('json')), readResults(LATEST)];
const results = Object.fromEntries(ROWS.map(({ name }) => [name, latest[name] ?? published[name]]));
writeResults(inDocs('json'), results);

const { page, svg } = render(readFileSync(inDocs('md'), 'utf8'), results);
writeFileSync(inDocs('md'), page);
writeFileSync(inDocs('svg'), svg);

const names = ROWS.map(({ name }) => name);
const report = (what, list) => list.length > 0 && console.log(`${what}: ${list.join(', ')}`);
report(
  'Published',
  names.filter((name) => latest[name]),
);
report(
  'Kept from an earlier run',
  names.filter((name) => !latest[name] && published[name]),
);
report(
  'Never measured',
  names.filter((name) => !results[name]),
);
