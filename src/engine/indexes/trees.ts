import type { Task } from '../../../base/index.js';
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
import type { IndexSpec } from './spec.js';

type Builder<S> = Pick<NonNullable<IndexSpec<S>['structure']>, 'build'>;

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
export class IndexTrees<S = unknown> {
  header: Header;
  state: S;
  /** What the header's `seq` and `purged` will be once the staged work is published. */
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
    private readonly build: Builder<S>['build'],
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

  *add(derived: unknown, upTo: number): Task<void> {
    this.isFlushed = false;
    try {
      yield* this.structure.add(derived);
    } catch (thrown) {
      this.fail(thrown);
    }
    this.added = upTo;
  }

  /** Takes out the documents that `snapshot` no longer has. `areSpared` may keep some, until a later purge. */
  *purge(snapshot: Snapshot, areSpared?: Sparing): Task<void> {
    const { added, purged } = this;
    const ranges = purged < snapshot.seq && added > 0 ? snapshot.supersededAfter(purged, added) : [];
    if (ranges.length > 0) {
      if (!this.isFlushed) yield* this.flush();
      this.isFlushed = false;
      this.hasRemovals ||= this.header.seq > 0;
      try {
        yield* this.structure.remove(ranges, (seq) => snapshot.has(seq), areSpared);
      } catch (thrown) {
        this.fail(thrown);
      }
    }
    if (!areSpared) this.purged = snapshot.seq;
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

  /**
   * Prepares the last checkpoint of a run: keeps the staged work, and takes out documents that have been deleted. With
   * nothing staged, documents that were only replaced stay, since a stale query must still find them.
   */
  *scrub(snapshot: Snapshot, lastDeletion: number): Task<void> {
    const { seq, purged, scrubbed = 0 } = this.header;
    const isStaged = this.added > seq || this.hasRemovals;
    if (!isStaged && (seq === 0 || Math.max(purged, scrubbed) >= lastDeletion)) return;
    yield* this.purge(snapshot, isStaged ? undefined : (ids) => snapshot.lookUp(ids));
    yield* this.flush();
    this.publish(isStaged ? scrubbed : snapshot.seq);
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
  *flush(snapshot?: Snapshot): Task<void> {
    try {
      if (!this.isFlushed) yield* this.structure.flush(this.file ? undefined : snapshot?.byId);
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
