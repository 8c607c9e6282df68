import { Lock, type QueryError, type Task } from '../../../base/index.js';
import {
  IN_MEMORY,
  type Sparing,
  type Structure,
  Tree,
  type TreeOpener,
  type TreeOptions,
} from '../../../btree/index.js';
import type { IndexFile, Tuning } from '../../store/index.js';
import type { Snapshot } from '../documents/snapshot.js';
import type { Family, IndexSpec } from './kind.js';

/** One index, as the maintainer knows it. `S` is what a query reads. */
export class Index<S = unknown> {
  /** Its queue: whoever changes it holds this. */
  readonly lock = new Lock();
  /** Set when an update that it took part in fails, and until it gets through one alone. */
  isSuspect = false;
  isDropped = false;
  /** Whether damage has ever emptied it, which a stale query must not take for an index that was never built. */
  wasDamaged = false;
  /** Why it last failed to reach a seq, for the updates that were queued behind that one. */
  failure: { readonly seq: number; readonly error: QueryError } | undefined;

  /** An index outlives edits to its design document that leave its rows alone, so its family may change. */
  constructor(
    readonly spec: IndexSpec<unknown, S>,
    public family: Family<unknown>,
    public contents: Contents<S>,
    /** The documents' seq when it was declared. */
    readonly declaredAt: number,
  ) {}
}

/** What a checkpoint says of an index. */
interface Header {
  /** It has every document up to `seq` that was current at `purged`, and no other. */
  readonly seq: number;
  readonly purged: number;
  /** It has no document that was deleted up to this seq, though it may have some that were replaced. */
  readonly scrubbed?: number;
}

type AnyTree = Record<'commit' | 'snapshot', () => { readonly size: number }> & { rollBack(): void };

/** The trees of an index: as queries see them, and with the work that is staged for the next time they are shown. */
export class Contents<S = unknown> {
  header: Header;
  state: S;
  /** Like the header's two seqs, with the staged work. */
  added: number;
  purged: number;
  /** Whether some staged work took documents out. Half of such an update would show too few. */
  hasRemovals = false;
  /** The rows in the first of its trees, as queries see it. */
  size: number;

  private structure: Structure<unknown, S>;
  private readonly trees = new Map<string, AnyTree>();
  private first!: AnyTree;
  private isFlushed = true;

  constructor(
    private readonly build: IndexSpec<unknown, S>['build'],
    readonly file: IndexFile | undefined,
    private readonly open: TreeOpener,
  ) {
    this.header = (file?.header as Header | undefined) ?? { seq: 0, purged: 0 };
    this.added = this.header.seq;
    this.purged = this.header.purged;
    this.structure = build(this.openTree);
    this.state = this.structure.snapshot();
    this.size = this.first.snapshot().size;
  }

  get seq(): number {
    return this.header.seq;
  }

  isAt(seq: number): boolean {
    return this.header.seq === seq && this.header.purged <= seq;
  }

  isPast(seq: number): boolean {
    return Math.max(this.added, this.purged) > seq;
  }

  *add(derived: unknown, upTo: number): Task<void> {
    this.isFlushed = false;
    try {
      yield* this.structure.add(derived);
    } catch (thrown) {
      this.fail(thrown);
    }
    this.added = upTo;
  }

  /** Takes out the documents that `documents` no longer has. `areSpared` may keep some, until a later purge. */
  *purge(documents: Snapshot, areSpared?: Sparing): Task<void> {
    const { added, purged } = this;
    const ranges = purged < documents.seq && added > 0 ? documents.deathsAfter(purged, added) : [];
    if (ranges.length > 0) {
      if (!this.isFlushed) yield* this.flush();
      this.isFlushed = false;
      this.hasRemovals ||= this.header.seq > 0;
      try {
        yield* this.structure.remove(ranges, (seq) => documents.has(seq), areSpared);
      } catch (thrown) {
        this.fail(thrown);
      }
    }
    if (!areSpared) this.purged = documents.seq;
  }

  /** Shows the staged work, which must have been flushed, to queries and to the next checkpoint. */
  publish(scrubbed = this.header.scrubbed ?? 0): void {
    this.state = this.structure.snapshot();
    for (const tree of this.trees.values()) tree.commit();
    this.size = this.first.snapshot().size;
    this.header = { seq: this.added, purged: this.purged, scrubbed };
    this.hasRemovals = false;
    this.file?.publish(this.header as Required<Header>);
  }

  rollBack(): void {
    for (const tree of this.trees.values()) tree.rollBack();
    this.structure = this.build(this.openTree, this.state);
    this.added = this.header.seq;
    this.purged = this.header.purged;
    this.hasRemovals = false;
    this.isFlushed = true;
  }

  private get openTree(): TreeOpener {
    return <V>(name: string, options: TreeOptions) => {
      const tree = (this.trees.get(name) as Tree<V> | undefined) ?? this.open<V>(name, options);
      this.first ??= tree;
      this.trees.set(name, tree);
      return tree;
    };
  }

  /** Merges the staged work into the trees. Without a store, the documents' own order spares a sort. */
  *flush(documents?: Snapshot): Task<void> {
    try {
      if (!this.isFlushed) yield* this.structure.flush(this.file ? undefined : documents?.byId);
    } catch (thrown) {
      this.fail(thrown);
    }
    this.isFlushed = true;
  }

  private fail(thrown: unknown): never {
    this.rollBack();
    throw thrown;
  }
}

/** Opens trees that are never stored. */
export function inMemory({ pageRows = IN_MEMORY.pageRows, nodeSize = IN_MEMORY.nodeSize }: Tuning = {}): TreeOpener {
  return (_name, { order }) => new Tree(order, { pageRows, nodeSize });
}
