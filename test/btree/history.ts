import fc from 'fast-check';
import { finishNow } from '#base/index.js';
import { Tree } from '#btree/index.js';

const key = fc.nat(150);
/** Runs of neighbours fill and drain whole branches, which single writes seldom do. */
const run = { key, count: fc.oneof(fc.constant(1), fc.nat(60)), stride: fc.constantFrom(0, 1, -1, 2, 7) };
const action = fc.record({
  kind: fc.constantFrom('put', 'put', 'remove'),
  ...run,
  flush: fc.constantFrom('each', 'last', 'no'),
});

export const history = fc.record({
  shape: fc.record({ pageRows: fc.constantFrom(1, 2, 4, 9), nodeSize: fc.constantFrom(4, 5, 8, 12, 100) }),
  actions: fc.array(action, { maxLength: 25, size: 'max' }),
});

export const BY_KEY = { compare: (a, b) => a.key - b.key };
export const rowOf = (key, value) => ({ key, id: '', value, nth: 0, seq: 0 });

export function treeOf(count, shape) {
  const tree = new Tree(BY_KEY, shape);
  finishNow(tree.merge(Array.from({ length: count }, (_, key) => rowOf(key, key))));
  return tree;
}

/** Plays a history on a tree and on a sorted array, and after each flush yields a snapshot with the array it must equal. */
export function* play({ shape, actions }) {
  const tree = treeOf(0, shape);
  let model = [];
  let writes = 0;
  const flushed = () => [finishNow(tree.flush()) ?? tree.snapshot(), model];
  for (const { kind, key, count, stride, flush } of actions) {
    for (let i = 0; i < count; i++) {
      const row = rowOf(key + i * stride, ++writes);
      tree[kind](row);
      const written = kind === 'put' ? [row] : [];
      model = [...model.filter((old) => old.key < row.key), ...written, ...model.filter((old) => old.key > row.key)];
      if (flush === 'each') yield flushed();
    }
    if (flush === 'last') yield flushed();
  }
  yield flushed();
}
