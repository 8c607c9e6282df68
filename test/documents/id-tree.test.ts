import assert from 'node:assert/strict';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { finishNow } from '#base/work.js';
import { changeOf } from '#btree/feed.js';
import { IdTree } from '#src/engine/documents/id-tree.js';

const idOf = (n) => String(n).padStart(5, '0');
const changesOf = ({ first, stride, count, deleted }) =>
  Array.from({ length: count }, (_, i) => changeOf(idOf(first + i * stride), undefined, 0, 0, deleted));

// The counts reach each way in: one edit at a time, a merge by the reader, and a merge by the writer.
const commit = fc.record({
  first: fc.nat(500),
  stride: fc.integer({ min: 1, max: 3 }),
  count: fc.constantFrom(1, 40, 700, 9000),
  deleted: fc.boolean(),
  readsDuring: fc.boolean(),
  readsAfter: fc.constantFrom(false, false, true),
});

test('the id tree holds the last change of each live id, whenever it is read', () => {
  const property = fc.property(fc.array(commit, { minLength: 6, maxLength: 10 }), (commits) => {
    const tree = new IdTree();
    const model = new Map();
    const check = () => {
      const rows = tree.snapshot().slice(0, Infinity);
      assert.equal(rows.length, model.size);
      assert(rows.every((row, i) => row === model.get(row.id) && (i === 0 || rows[i - 1].id < row.id)));
    };
    for (const next of commits) {
      const changes = changesOf(next);
      const work = tree.apply(changes);
      if (next.readsDuring && !work.next().done) check();
      finishNow(work);
      for (const change of changes) change.deleted ? model.delete(change.id) : model.set(change.id, change);
      if (next.readsAfter) check();
    }
    check();
  });
  fc.assert(property, { numRuns: 40 });
});

test('a merge keeps the leaves that it does not touch, so that a checkpoint can skip them', () => {
  const tree = new IdTree();
  finishNow(tree.apply(changesOf({ first: 0, stride: 1, count: 3200, deleted: false })));
  const before = new Set(tree.snapshot().leaves());
  finishNow(tree.apply(changesOf({ first: 320, stride: 1, count: 320, deleted: false })));
  const leaves = tree.snapshot().leaves();
  expect(leaves.filter((leaf) => !before.has(leaf))).toHaveLength(10);
});
