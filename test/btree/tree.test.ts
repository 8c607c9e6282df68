import assert from 'node:assert/strict';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { finishNow } from '#base/index.js';
import { Directory } from '#btree/directory.js';
import { Branch, BY_ID, byKey, Page, Sorter, Tree } from '#btree/index.js';
import { COLLATIONS } from '#collation/index.js';
import { BY_KEY, history, play, rowOf, treeOf } from './history.js';

const isSame = (a, b) => a.length === b.length && a.every((row, i) => row === b[i]);
const pagesOf = (node) => (node.children ? node.children.flatMap(pagesOf) : [node]);

test('a snapshot reads like a sorted array, and goes on doing so after later writes', () => {
  const bound = fc.integer({ min: -5, max: 200 });
  fc.assert(
    fc.property(history, bound, bound, (writes, from, to) => {
      for (const [rows, model] of [...play(writes)]) {
        const isBefore = (row) => row.key < from;
        const rank = model.filter(isBefore).length;
        assert.equal(rows.size, model.length);
        assert.equal(rows.rank(isBefore), rank);
        assert.equal(rows.seek(isBefore), model[rank]);
        assert(model.every((row, i) => rows.at(i) === row));
        assert(isSame(rows.slice(from, to), model.slice(Math.max(from, 0), Math.max(to, 0))));
        assert(pagesOf(rows.root).every(({ size }) => size > 0 && size <= writes.shape.pageRows));
      }
    }),
  );
});

test('a write replaces one page, and shares every other', () => {
  const tree = treeOf(10_000);
  const before = tree.snapshot();
  expect(tree.snapshot()).toBe(before);
  finishNow(tree.merge([rowOf(5000)]));
  const old = new Set(pagesOf(before.root));
  expect(pagesOf(tree.snapshot().root).filter((page) => !old.has(page))).toHaveLength(1);
});

test('pages that shrink are joined', () => {
  const tree = treeOf(10_000);
  for (let key = 0; key < 10_000; key++) if (key % 30 > 0) finishNow(tree.merge([rowOf(key)]));
  expect(tree.snapshot().size / pagesOf(tree.snapshot().root).length).toBeGreaterThan(6);
});

test('rolling back undoes merges and waiting edits since the last commit', () => {
  const tree = treeOf(100);
  const committed = tree.commit();
  finishNow(tree.merge([rowOf(5), rowOf(500, 1)]));
  tree.snapshot();
  tree.put(rowOf(600, 1));
  tree.rollBack();
  tree.put(rowOf(700, 1));
  finishNow(tree.flush());
  expect(tree.snapshot().slice(0, 200)).toEqual([...committed.slice(0, 200), rowOf(700, 1)]);
});

test('many rows are sorted by key and id as comparing would sort them', () => {
  const row = fc.tuple(
    fc.oneof(fc.nat(5), fc.constantFrom('a', 'A', 'é', 'e\u0301'), fc.array(fc.nat(2))),
    fc.nat(300),
  );
  fc.assert(
    fc.property(fc.array(row, { minLength: 600, maxLength: 900 }), (cells) => {
      const order = byKey(COLLATIONS.icu);
      const rows = cells.map(([key, id], seq) => ({ key, id: `d${id}`, value: null, nth: 0, seq }));
      const tree = new Tree(order);
      for (const each of rows) tree.put(each);
      finishNow(tree.flush());
      assert(isSame(tree.snapshot().slice(0, rows.length), rows.toSorted(order.compare)));
    }),
    { numRuns: 15 },
  );
});

test('the order of the documents stands in for sorting ids, and is ignored where it does not cover the rows', () => {
  const docs = fc.array(fc.array(fc.nat(5), { maxLength: 3 }), { minLength: 700, maxLength: 900 });
  const flaw = fc.constantFrom('none', 'a document is missing', 'a row is late');
  fc.assert(
    fc.property(docs, flaw, (keysOfDocs, flaw) => {
      const idOf = (seq) => `d${(seq * 7919) % 1009}`;
      const rows = keysOfDocs.flatMap((keys, seq) =>
        keys.map((key, nth) => ({ key, id: idOf(seq), value: 0, nth, seq })),
      );
      const lone = rows.findIndex((row, i) => i > 9 && keysOfDocs[row.seq].length === 1);
      const { seq: odd } = rows[lone];
      if (flaw === 'a row is late') rows.splice(-5, 0, ...rows.splice(lone, 1));
      const ids = new Tree(BY_ID);
      for (const seq of keysOfDocs.keys()) {
        if (seq !== odd || flaw !== 'a document is missing') ids.put({ key: 0, id: idOf(seq), value: 0, nth: 0, seq });
      }
      finishNow(ids.flush());
      const order = byKey(COLLATIONS.icu, () => ids.snapshot());
      const positions = finishNow(order.positions(rows));
      assert(
        isSame(
          [...positions].map((i) => rows[i]),
          rows.toSorted(order.compare),
        ),
      );
    }),
    { numRuns: 30 },
  );
});

test('a sorter that spills runs is stable, and gives back every page and byte', () => {
  const batches = fc.array(fc.array(fc.nat(20), { maxLength: 30 }), { maxLength: 30, size: 'max' });
  fc.assert(
    fc.property(batches, fc.integer({ min: 2, max: 5 }), fc.nat(3000), (keys, fanIn, budget) => {
      const pages = new Set();
      let staged = 0;
      const store = {
        fanIn,
        hit() {},
        flushIfFull() {},
        add: (page) => pages.add(page),
        retire: (page) => pages.delete(page),
        stage: (bytes) => (staged += bytes),
        isCrowded: (bytes) => bytes > budget,
      };
      const sorter = new Sorter(BY_KEY, 3, store);
      const rows = keys.map((batch) => batch.map((key) => rowOf(key, null)));
      for (const batch of rows) {
        for (const row of batch) sorter.add(row);
        finishNow(sorter.makeRoom());
      }
      const sorted = [];
      finishNow(sorter.drain((batch) => [sorted.push(...batch)].values()));
      assert(isSame(sorted, rows.flat().sort(BY_KEY.compare)));
      assert.deepEqual([pages.size, staged], [0, 0]);
    }),
  );
});

test('the directory of a stored tree keeps no value, even if its leaves are made before their pages are written', () => {
  const tree = new Tree(BY_KEY, { pageRows: 4, nodeSize: 4 }, { add() {}, flushIfFull() {} });
  finishNow(tree.merge(Array.from({ length: 100 }, (_, key) => rowOf(key, 'large'))));
  const valuesIn = ({ last, children = [] }) => [last.value, ...children.flatMap(valuesIn)];
  expect(new Set(valuesIn(tree.snapshot().root))).toEqual(new Set([null]));
});

describe('what the directory assumes of sorted-btree', () => {
  /** Makes any change to a node throw, except to the library's own mark. Returns its height. */
  function lock(node) {
    for (const name of Object.keys(node))
      if (name !== 'isShared') Object.defineProperty(node, name, { writable: false });
    Object.freeze(node.keys);
    if (!node.children) {
      if (node.keys.length > 0) Object.freeze(node.values);
      assert(node.keys.every((row, i) => node.values[i].last === row));
      return 0;
    }
    const heights = new Set(Object.freeze(node.children).map(lock));
    assert.equal(heights.size, 1);
    return [...heights][0] + 1;
  }

  test('leaves are level, and no node of a clone is ever written to, while a deep tree is filled and emptied', () => {
    const keys = Array.from({ length: 300 }, (_, key) => key);
    const order = fc.shuffledSubarray(keys, { minLength: keys.length });
    const leaves = keys.map((key) => new Branch([new Page(rowOf(key), 1)]));
    fc.assert(
      fc.property(order, order, fc.integer({ min: 1, max: 30 }), (puts, removals, every) => {
        const directory = Directory.of([], BY_KEY.compare, 4);
        for (const [i, key] of [...puts, ...removals].entries()) {
          if (i % every === 0) lock(directory.clone().leaves._root);
          if (i < puts.length) directory.replace([], [leaves[key]]);
          else directory.replace([leaves[key]], []);
          // A leaf that takes another's place must copy its path too.
          const { last } = directory;
          if (last) directory.replace([last], [new Branch(last.children)]);
        }
        assert.equal(directory.clone().root.size, 0);
      }),
      { numRuns: 30 },
    );
  });
});

test.each([1, 3, 40, 400, 3000])('many rows with about %d keys are sorted as comparing them would', (keyCount) => {
  const order = byKey(COLLATIONS.icu);
  const key = fc.nat(keyCount - 1).map((n) => [`k${n}`, n, [n % 7, `${n}`]][n % 3]);
  const rows = fc.array(fc.tuple(fc.noBias(key), fc.noBias(fc.nat(1500))), { minLength: 2000, maxLength: 2500 });
  fc.assert(
    fc.property(rows, (pairs) => {
      // Ids that come in rising order take another path.
      if (pairs.length % 2 === 0) pairs.sort((a, b) => BY_ID.compare({ id: `${a[1]}` }, { id: `${b[1]}` }));
      const made = pairs.map(([key, id], seq) => ({ key, id: `d${id}`, value: null, nth: 0, seq }));
      const tree = new Tree(order);
      for (const row of made) tree.put(row);
      finishNow(tree.flush());
      expect(tree.snapshot().slice(0, made.length)).toEqual(made.toSorted(order.compare));
    }),
    { numRuns: 4 },
  );
});
