import { finishNow, type Work } from '../../../base/index.js';
import type { Change } from '../../../btree/index.js';
import { countLeading, type Rows, Tree } from '../../../btree/index.js';
import { compareAsId, compareByCodePoint, inSteps, sortedPositions } from '../../../collation/index.js';

/** Changes wait until they are this many, and this share of the tree. A reader who comes sooner cannot pause for them. */
const WAIT_COUNT = 16_384;
const WAIT_SHARE = 1 / 8;
/** Merging beats editing the tree for each change once they are this many, and this share of it. */
const MERGE_COUNT = 256;
const MERGE_SHARE = 1 / 64;
const STEP = 1024;

type Leaf = readonly Change[];

/**
 * The live documents in id order. For speed, changes wait until the tree is read or they are many, since ids arrive in
 * no order, and to insert each alone would miss the processor's cache at every level.
 */
export class IdTree {
  private readonly tree = new Tree<Change>((a, b) => compareByCodePoint(a.id, b.id));
  private waiting: Change[] = [];

  snapshot(): Rows<Change> {
    const { tree, waiting } = this;
    if (waiting.length > Math.max(MERGE_COUNT, tree.snapshot().size * MERGE_SHARE)) {
      tree.loadLeaves(finishNow(merged(tree.snapshot(), waiting)));
    } else for (const change of waiting) tree[change.deleted ? 'remove' : 'put'](change);
    this.waiting = [];
    return tree.snapshot();
  }

  adopt(leaves: readonly Leaf[]): void {
    this.tree.loadLeaves(leaves);
  }

  /** Snapshots show none of `changes` until the last step of this work. Only one may be under way. */
  *apply(changes: readonly Change[]): Work<void> {
    const rows = this.tree.snapshot();
    if (this.waiting.length + changes.length > Math.max(WAIT_COUNT, rows.size * WAIT_SHARE)) {
      this.tree.loadLeaves(yield* merged(rows, this.waiting.concat(changes)));
      this.waiting = [];
    } else for (const change of changes) this.waiting.push(change);
  }
}

/** The leaves of `rows` after `changes`, of which the last for an id wins. One that none touches is the same array. */
function* merged(rows: Rows<Change>, changes: readonly Change[]): Work<Leaf[]> {
  const ids = changes.map((change) => change.id);
  const order = yield* sortedPositions(ids, compareAsId);
  const leaves: Leaf[] = [];
  const old = rows.size > 0 ? rows.leaves() : [[]];
  for (let place = 0, from = 0, to = 0; place < old.length; place++, from = to) {
    const bound: string | undefined = old[place + 1]?.[0].id;
    while (to < order.length && (bound === undefined || compareByCodePoint(ids[order[to]], bound) < 0)) {
      if (++to % STEP === 0) yield;
    }
    leaves.push(to === from ? old[place] : yield* mergedLeaf(old[place], changes, order.subarray(from, to)));
  }
  return leaves;
}

function* mergedLeaf(leaf: Leaf, changes: readonly Change[], order: Uint32Array): Work<Leaf> {
  // Touching every id first lets the processor fetch many at once.
  const ids = leaf.map((row) => String(row.id));
  const rows: Change[] = [];
  let kept = 0;
  yield* inSteps(order.length, (from, to) => {
    for (let i = from; i < to; i++) {
      const change = changes[order[i]];
      const end = countLeading(ids, (id) => compareByCodePoint(id, change.id) <= 0);
      while (kept < end) rows.push(leaf[kept++]);
      if (rows.length > 0 && rows[rows.length - 1].id === change.id) rows.pop();
      if (!change.deleted) rows.push(change);
    }
  });
  return rows.concat(leaf.slice(kept));
}

export function lookUp(byId: Rows<Change>, id: string): Change | undefined {
  const found = byId.seek((row) => compareByCodePoint(row.id, id) < 0);
  return found?.id === id ? found : undefined;
}
