import type { Work } from '../base/work.js';
import type { Change } from '../btree/feed.js';
import type { Rows } from '../btree/rows.js';
import { Tree } from '../btree/tree.js';
import { compareAsId } from '../collation/collate.js';
import { sortedPositions } from '../collation/sort.js';
import { compareByCodePoint } from '../collation/strings.js';

/** Merging and loading afresh beats editing the tree once a batch is this share of it. */
const RELOAD_SHARE = 1 / 8;
const RELOAD_MIN = 64;
const STEP = 1024;

/** The live documents in id order. */
export class IdTree {
  private readonly tree = new Tree<Change>((a, b) => compareByCodePoint(a.id, b.id));

  snapshot(): Rows<Change> {
    return this.tree.snapshot();
  }

  adopt(leaves: readonly (readonly Change[])[]): void {
    this.tree.loadLeaves(leaves);
  }

  /** Each id appears at most once in `changes`. */
  *apply(changes: readonly Change[]): Work<void> {
    if (changes.length > RELOAD_MIN && changes.length > this.snapshot().size * RELOAD_SHARE) {
      return yield* this.reload(changes);
    }
    for (let i = 0; i < changes.length; i++) {
      if (changes[i].deleted) this.tree.remove(changes[i]);
      else this.tree.put(changes[i]);
      if (i % STEP === STEP - 1) yield;
    }
  }

  private *reload(changes: readonly Change[]): Work<void> {
    const ids = changes.map((change) => change.id);
    const isSorted = ids.every((id, i) => i === 0 || compareByCodePoint(ids[i - 1], id) < 0);
    const order = isSorted ? undefined : yield* sortedPositions(ids, compareAsId);
    const old = this.snapshot().slice(0, Number.POSITIVE_INFINITY);
    const merged: Change[] = [];
    let next = 0;
    for (let i = 0; i < changes.length; i++) {
      const change = changes[order ? order[i] : i];
      while (next < old.length && compareByCodePoint(old[next].id, change.id) < 0) merged.push(old[next++]);
      if (next < old.length && old[next].id === change.id) next++;
      if (!change.deleted) merged.push(change);
      if (i % STEP === STEP - 1) yield;
    }
    this.tree.load(merged.concat(old.slice(next)));
  }
}

export function lookUp(byId: Rows<Change>, id: string): Change | undefined {
  const found = byId.seek((row) => compareByCodePoint(row.id, id) < 0);
  return found?.id === id ? found : undefined;
}
