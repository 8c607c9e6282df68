import { expect, test } from 'vitest';
import { simulate } from './simulate.mjs';

const SEEDS = 300;
const SEEDS_PER_TEST = 20;

const seedsFrom = (first, count, step = 1) => Array.from({ length: count }, (_, nth) => first + nth * step);

test('a seed repeats exactly, whatever ran before it, and no two seeds are alike', async () => {
  const seeds = seedsFrom(1, 12);
  const digests = new Map();
  for (const seed of seeds) digests.set(seed, (await simulate(seed)).digest);
  for (const seed of seeds.toReversed()) expect((await simulate(seed)).digest, `seed ${seed}`).toBe(digests.get(seed));
  expect(new Set(digests.values()).size).toBe(seeds.length);
});

test.each(seedsFrom(1, SEEDS / SEEDS_PER_TEST, SEEDS_PER_TEST))('the seeds from %i on find no fault', async (first) => {
  for (const seed of seedsFrom(first, SEEDS_PER_TEST)) {
    expect((await simulate(seed)).problems, `For its trace: npm run simulate -- 1 ${seed}`).toEqual([]);
  }
});
