// Every kind of call, in a heap of 128 MB, on 150 documents of 1 MB among 10,000 tiny ones.
import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { Random } from '../simulation/random.mjs';
import { tempFolder } from '../support/folder.ts';
import { LARGE_CALLS, SMALL_CALLS } from './small-heap/calls.mjs';

const SEED = Number(process.env.SEED ?? 1);
const TIMEOUT_MS = 900_000;
const CALLS = Object.keys({ ...SMALL_CALLS, ...LARGE_CALLS });
const PLACES = ['leveldb', 'host', 'copied-host'];

/** Each call reads 150 MB, so the seed deals the calls out among the places. */
const callsFor = (place) => new Random(SEED).shuffled(CALLS).filter((_, nth) => PLACES[nth % PLACES.length] === place);

/** The `{ name, outcome, reads }` of loading the data, and of each call. */
async function run(place, scale, calls) {
  const script = fileURLToPath(new URL('small-heap/run.mjs', import.meta.url));
  const args = ['--max-old-space-size=128', script, place, SEED, scale, ...calls];
  const options = { env: { ...process.env, TMPDIR: tempFolder() } };
  const { error, lines } = await new Promise((resolve) =>
    execFile(process.execPath, args, options, (error, output) => resolve({ error, lines: output.trim().split('\n') })),
  );
  expect(error?.message, `The process ended during "${lines.at(-1)}"`).toBeUndefined();
  const results = lines.filter((line) => line.startsWith('{')).map((line) => JSON.parse(line));
  expect(results).toHaveLength(calls.length + 1);
  return results;
}

const failuresIn = (results, mayBeRefused) =>
  results.filter(({ name, outcome }) => outcome !== 'answered' && !(outcome === 'out_of_memory' && mayBeRefused(name)));

test('in memory, a load that does not fit is refused, and calls answer rightly on the rest', {
  timeout: TIMEOUT_MS,
}, async () => {
  const results = await run('memory', 10, CALLS);
  expect(results[0]).toMatchObject({ name: 'load', outcome: 'out_of_memory' });
  // A full database has no room for a text index of all its words.
  expect(failuresIn(results.slice(1), (name) => name in LARGE_CALLS || name === 'search')).toEqual([]);
});

test.each(PLACES)(
  'on %s, a call answers rightly unless its answer cannot fit, and ten times the data takes about ten times the reads',
  { timeout: TIMEOUT_MS },
  async (place) => {
    const [small, large] = [await run(place, 1, callsFor(place)), await run(place, 10, callsFor(place))];
    expect(failuresIn([...small, ...large], (name) => name in LARGE_CALLS)).toEqual([]);
    // A call that the cache spares nearly all reads on the small data may still need one pass over the large.
    const onePass = 1000;
    const grown = large.filter(({ reads }, nth) => reads > 15 * Math.max(small[nth].reads, onePass));
    expect(grown.filter(({ name }) => !name.startsWith('search'))).toEqual([]);
  },
);

// Scale 1 has a single long text, so it shows none of the cost of merging one text's words with another's.
test('five times the long texts take about five times the reads to index', { timeout: TIMEOUT_MS }, async () => {
  const [[, small], [, large]] = [await run('leveldb', 2, ['search']), await run('leveldb', 10, ['search'])];
  expect(large.reads).toBeLessThan(7.5 * small.reads);
});
