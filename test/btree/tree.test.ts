import assert from 'node:assert/strict';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Tree } from '#btree/tree.js';
import { history, play } from './history.js';

const isSame = (a, b) => a.length === b.length && a.every((row, i) => row === b[i]);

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
        assert(isSame(rows.leaves().flat(), model));
      }
    }),
  );
});

test('a write replaces one path, and shares every other leaf', () => {
  const tree = new Tree((a, b) => a - b);
  tree.load(Array.from({ length: 10_000 }, (_, i) => i));
  const before = tree.snapshot();
  expect(tree.snapshot()).toBe(before);
  tree.remove(5000);
  const old = new Set(before.leaves());
  const leaves = tree.snapshot().leaves();
  expect(leaves.filter((leaf) => !old.has(leaf))).toHaveLength(1);
});

test('leaves of any size can be loaded and then written', () => {
  fc.assert(
    fc.property(fc.array(fc.nat(12)), fc.array(fc.tuple(fc.boolean(), fc.nat(80))), (sizes, writes) => {
      let next = 0;
      const leaves = sizes.map((length) => Object.freeze(Array.from({ length }, () => next++)));
      const model = new Set(leaves.flat());
      const tree = new Tree((a, b) => a - b, 4);
      tree.loadLeaves(leaves);
      for (const [isPut, row] of writes) {
        tree[isPut ? 'put' : 'remove'](row);
        model[isPut ? 'add' : 'delete'](row);
      }
      expect(tree.snapshot().slice(0, Infinity)).toEqual([...model].sort((a, b) => a - b));
    }),
  );
});

describe('what the tree assumes of sorted-btree', () => {
  /** Returns the node's height. */
  function checkShape(node, nodeSize) {
    assert(node.keys.length <= nodeSize);
    if (!node.children) {
      assert.equal(node.size(), node.keys.length);
      return 0;
    }
    assert.equal(node.keys.length, node.children.length);
    assert(node.children.every((child, i) => child.keys.at(-1).key === node.keys[i].key));
    assert.equal(
      node.size(),
      node.children.reduce((sum, child) => sum + child.size(), 0),
    );
    const heights = new Set(node.children.map((child) => checkShape(child, nodeSize)));
    assert.equal(heights.size, 1);
    return [...heights][0] + 1;
  }

  test("leaves are level, sizes are true, and a branch's keys equal its children's last rows", () => {
    fc.assert(
      fc.property(history, (writes) => {
        for (const [rows] of play(writes)) checkShape(rows.root, writes.nodeSize);
      }),
    );
  });

  /** Makes any change to a node throw, except to the library's own mark. */
  function lock(node) {
    if (Object.isFrozen(node.keys) && !Object.getOwnPropertyDescriptor(node, 'keys').writable) return;
    for (const name of Object.keys(node))
      if (name !== 'isShared') Object.defineProperty(node, name, { writable: false });
    Object.freeze(node.keys);
    Object.freeze(node.children)?.forEach(lock);
  }

  test('no node of a snapshot is ever written to', () => {
    fc.assert(
      fc.property(history, (writes) => {
        expect(() => {
          for (const [rows] of play(writes)) lock(rows.root);
        }).not.toThrow();
      }),
    );
  });

  test('nor when a deep tree is emptied in any order', () => {
    const keys = Array.from({ length: 400 }, (_, key) => key);
    const order = fc.shuffledSubarray(keys, { minLength: keys.length });
    fc.assert(
      fc.property(order, order, fc.integer({ min: 1, max: 30 }), (puts, removals, every) => {
        const tree = new Tree((a, b) => a.key - b.key, 4);
        for (const key of puts) tree.put({ key });
        for (const [i, key] of removals.entries()) {
          if (i % every === 0) lock(tree.snapshot().root);
          tree.remove({ key });
        }
        assert.equal(tree.snapshot().size, 0);
      }),
    );
  });
});
