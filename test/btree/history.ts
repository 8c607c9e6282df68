import fc from 'fast-check';
import { Tree } from '#btree/tree.js';

const key = fc.nat(150);
/** Runs of neighbours fill and drain whole branches, which single writes seldom do. */
const run = { key, count: fc.oneof(fc.constant(1), fc.nat(60)), stride: fc.constantFrom(1, -1, 2, 7) };
const action = fc.oneof(
  { weight: 4, arbitrary: fc.record({ kind: fc.constantFrom('put', 'remove'), ...run, isWatched: fc.boolean() }) },
  { weight: 1, arbitrary: fc.record({ kind: fc.constantFrom('load', 'loadLeaves') }) },
);

export const history = fc.record({
  nodeSize: fc.constantFrom(4, 4, 5, 8),
  loaded: fc.nat(150),
  actions: fc.array(action, { maxLength: 25, size: 'max' }),
});

/**
 * Plays a history on a tree and on a sorted array, and yields a snapshot with the array it must equal: after
 * each write of a watched run, and otherwise after the run, so that nodes are also changed in place.
 */
export function* play({ nodeSize, loaded, actions }) {
  const tree = new Tree((a, b) => a.key - b.key, nodeSize);
  let model = Array.from({ length: loaded }, (_, key) => ({ key, value: 0 }));
  let writes = 0;
  tree.load(model);
  yield [tree.snapshot(), model];
  for (const { kind, key, count = 0, stride, isWatched } of actions) {
    if (kind === 'load') tree.load(model);
    if (kind === 'loadLeaves') tree.loadLeaves(tree.snapshot().leaves().map(Object.freeze));
    for (let i = 0; i < count; i++) {
      const row = { key: key + i * stride, value: ++writes };
      tree[kind](row);
      const written = kind === 'put' ? [row] : [];
      model = [...model.filter((old) => old.key < row.key), ...written, ...model.filter((old) => old.key > row.key)];
      if (isWatched) yield [tree.snapshot(), model];
    }
    yield [tree.snapshot(), model];
  }
}
