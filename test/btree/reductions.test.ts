import assert from 'node:assert/strict';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { finishNow } from '#base/index.js';
import { BatchReductions, Reductions } from '#btree/reductions.js';
import { history, play, rowOf, treeOf } from './history.js';

/** Its result shows a row that is lost, stale, repeated or out of place. */
const listing = {
  reduce: (rows) => joined(rows.map(({ key, value }) => `${key}=${value}`)),
  combine: joined,
};

function joined(parts) {
  assert(parts.length > 0);
  return parts.join();
}

const batched = (reducer, onCall = () => {}) => ({
  reduce: async (groups) => onCall() ?? groups.map(reducer.reduce),
  combine: async (groups) => onCall() ?? groups.map(reducer.combine),
});

const cuts = fc.array(fc.tuple(fc.nat(), fc.nat()), { maxLength: 3 });

function spansOf(pairs, size) {
  if (size === 0) return [];
  const spans = pairs.map(([a, b]) => ({ from: Math.min(a % size, b % size), to: Math.max(a % size, b % size) + 1 }));
  return [...spans, { from: 0, to: size }];
}

test('cached reductions equal a plain fold, on every snapshot', async () => {
  await fc.assert(
    fc.asyncProperty(history, cuts, async (writes, pairs) => {
      const single = new Reductions(listing);
      const batch = new BatchReductions();
      for (const [rows, model] of play(writes)) {
        const spans = spansOf(pairs, rows.size);
        const expected = spans.map(({ from, to }) => listing.reduce(model.slice(from, to)));
        assert.deepEqual(
          spans.map((span) => single.attempt(rows, span, Infinity)),
          expected,
        );
        assert.deepEqual(await batch.of(rows, spans, batched(listing)), expected);
      }
    }),
  );
});

function largeTree() {
  const tree = treeOf(30_000);
  let rowsRead = 0;
  const counting = {
    reduce(rows) {
      rowsRead += rows.length;
      return rows.length;
    },
    combine: (parts) => parts.reduce((a, b) => a + b),
  };
  return { tree, counting, rowsRead: () => rowsRead };
}

test('after a write, only its page and the ends of the span are read again', () => {
  const { tree, counting, rowsRead } = largeTree();
  const reductions = new Reductions(counting);
  reductions.attempt(tree.snapshot(), { from: 0, to: 30_000 }, Infinity);
  finishNow(tree.merge([rowOf(15_000)]));
  expect(reductions.attempt(tree.snapshot(), { from: 10, to: 29_000 }, Infinity)).toBe(28_990);
  expect(rowsRead() - 30_000).toBeLessThanOrEqual(3 * 32);
});

test('a batch reducer is called a few times for each level, and a failed call spoils nothing', async () => {
  const { tree, counting, rowsRead } = largeTree();
  const spans = [{ from: 0, to: 30_000 }];
  let calls = 0;
  const reductions = new BatchReductions();
  const reducer = batched(counting, () => assert.notEqual(++calls, 2));
  await expect(reductions.of(tree.snapshot(), spans, reducer)).rejects.toThrow();
  expect(await reductions.of(tree.snapshot(), spans, reducer)).toEqual([30_000]);
  expect([calls, rowsRead()]).toEqual([7, 30_000]);
});
