// node --max-old-space-size=128 run.mjs PLACE SEED SCALE [CALL...]
// Loads a database and makes every call on it, or only those named. It prints the name of each call before it is made,
// so that an abort can be placed, and then a line of JSON with its outcome and its reads.
import { mkdtempSync, rmSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { open, QueryError } from 'mangrove-query';
import { LARGE_CALLS, SMALL_CALLS } from './calls.mjs';
import { describeDocuments, documentOf, firstBatch } from './data.mjs';

const [place, seed, scale, ...chosen] = process.argv.slice(2);
const descriptions = describeDocuments(Number(seed), Number(scale));
const folder = mkdtempSync(join(tmpdir(), 'mangrove-heap-'));

let givenByHost = 0;

function hostDocuments(wanted) {
  givenByHost += wanted.length;
  return wanted.map(documentOf);
}

function changes(since = 0, { limit }) {
  const batch = firstBatch(descriptions.slice(since, since + limit));
  return { docs: hostDocuments(batch), seq: since + batch.length, done: since + batch.length === descriptions.length };
}

const fetch = (ids) => hostDocuments(ids.map((id) => descriptions[Number(id.slice(1))]));

const path = join(folder, 'data');
const options = {
  memory: {},
  leveldb: { path },
  host: { source: { changes, fetch } },
  'copied-host': { path, source: { changes } },
}[place];
const warnings = { next: undefined };
const db = await open({
  ...options,
  // The cache shrinks with the data, so that the same share of reads miss it. At full scale it has its default size.
  ...(scale < 10 && { cacheMb: 4 * scale }),
  onError: (error) => warnings.next?.(error),
});

/** The documents and pages read so far, from the cache, the store or the host. */
async function countReads() {
  const { cache } = await db.info();
  return cache.hits + cache.misses + givenByHost;
}

let readsBefore = 0;

async function report(name, call) {
  writeSync(1, `${name}\n`);
  let outcome = 'answered';
  try {
    await call();
  } catch (error) {
    outcome = error instanceof QueryError ? error.error : `wrong: ${error.stack.slice(0, 500)}`;
  }
  const reads = (await countReads()) - readsBefore;
  readsBefore += reads;
  writeSync(1, `${JSON.stringify({ name, outcome, reads })}\n`);
}

const held = options.source ? descriptions : [];
await report('load', async () => {
  if (options.source) return db.info();
  // A database with no store takes what fits, and refuses the rest.
  while (held.length < descriptions.length) {
    const batch = firstBatch(descriptions.slice(held.length));
    await db.update(batch.map(documentOf));
    held.push(...batch);
  }
});
for (const [name, call] of Object.entries({ ...SMALL_CALLS, ...LARGE_CALLS })) {
  if (chosen.length === 0 || chosen.includes(name))
    await report(name, () => call(db, held, { folder, warnings, source: options.source }));
}
await db.close();
rmSync(folder, { recursive: true });
