import type { Doc } from '../base/json.js';
import type { Backlog, Change, DocumentSnapshot, Feed } from '../btree/feed.js';
import { countLeading, type Rows } from '../btree/rows.js';
import { Tree } from '../btree/tree.js';
import { compareByCodePoint } from '../collation/strings.js';

/** A document to keep, or with no `doc`, one to delete. */
export interface Write {
  readonly id: string;
  readonly doc: Doc | undefined;
}

/** The documents in id order, and the feed of their changes. */
export class Documents implements Feed {
  seq = 0;
  private readonly latest = new Map<string, Change>();
  private readonly byId = new Tree<Change>((a, b) => compareByCodePoint(a.id, b.id));
  /** In order of `seq`. It also holds changes that later ones replaced, until it is compacted. */
  private log: Change[] = [];
  private slotCount = 0;
  private frozen: DocumentSnapshot | undefined;

  /** The latest change of `id`, which may be a tombstone. */
  get(id: string): Change | undefined {
    return this.latest.get(id);
  }

  commit(writes: readonly Write[]): Change[] {
    const changes: Change[] = [];
    for (const { id, doc } of writes) {
      const before = this.latest.get(id);
      if (!doc && (!before || before.deleted)) continue;
      const slot = before?.slot ?? this.slotCount++;
      const change: Change = { key: id, id, value: doc, seq: ++this.seq, slot, deleted: !doc };
      this.latest.set(id, change);
      this.log.push(change);
      if (doc) this.byId.put(change);
      else this.byId.remove(change);
      changes.push(change);
    }
    if (this.log.length > 2 * this.latest.size) this.log = this.since(0);
    this.frozen = undefined;
    return changes;
  }

  since(seq: number): Change[] {
    const recent = this.log.slice(countLeading(this.log, (change) => change.seq <= seq));
    if (this.log.length === this.latest.size) return recent;
    return recent.filter((change) => this.latest.get(change.id) === change);
  }

  snapshot(): DocumentSnapshot {
    if (!this.frozen) {
      const byId = this.byId.snapshot();
      this.frozen = { seq: this.seq, byId, hosted: false, fetch: (ids) => ids.map((id) => lookUp(byId, id)) };
    }
    return this.frozen;
  }

  follow<T>(since: number, read: (backlog: Backlog) => Promise<T>): Promise<T> {
    return read({ documents: this.snapshot(), changes: this.since(since) });
  }
}

function lookUp(byId: Rows<Change>, id: string): Doc | undefined {
  const found = byId.seek((row) => compareByCodePoint(row.id, id) < 0);
  return found?.id === id ? found.value : undefined;
}
