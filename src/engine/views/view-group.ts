/** The views of one design document, which are updated together so that each document goes to the sandbox once. */
import { andThen, type Doc, isDesignId, type Stop } from '../../../base/index.js';
import { type IndexRow, type Node, RowIndex, type Rows } from '../../../btree/index.js';
import type { CompiledView, ViewCode } from '../../../mapreduce/index.js';
import type { Deriver, Family, IndexSpec } from '../indexes/kind.js';
import type { Index } from '../indexes/maintained.js';
import type { Maintainer } from '../indexes/maintainer.js';

type Batch = readonly IndexRow[];

export type ViewIndexSpec = Omit<IndexSpec<Batch, Rows<IndexRow>>, 'build'>;

/** A view's index, which outlives edits to its reducer and its siblings. */
export class ViewIndex {
  readonly index: Index<Rows<IndexRow>>;
  /** Each hears of the rows that an update is about to add or remove. */
  readonly observers = new Set<(rows: readonly IndexRow<unknown>[]) => void>();

  constructor(
    spec: ViewIndexSpec,
    public reducer: CompiledView['reducer'],
    group: ViewGroup,
    maintainer: Maintainer,
  ) {
    const options = {
      isPartitioned: spec.isPartitioned,
      summarize: (node: Node<IndexRow<unknown>>) => this.reducer?.summarize?.(node),
      onEdits: (rows: readonly IndexRow<unknown>[]): void => {
        for (const observe of this.observers) observe(rows);
      },
    };
    this.index = maintainer.declare({ ...spec, build: (open) => new RowIndex(open, spec.collation, options) }, group);
  }
}

export interface LiveView extends CompiledView {
  readonly group: ViewGroup;
  readonly stored: ViewIndex;
}

export class ViewGroup implements Family<Batch> {
  readonly views: readonly LiveView[];
  readonly members: readonly Index[];
  /** Its code is closed by then, and may be the endless loop that the edit was to fix. */
  readonly stopsWhenDropped = true;

  /** `storedFor` gives the index of a view: a new one, or one taken over from the group that this replaces. */
  constructor(
    readonly code: ViewCode,
    storedFor: (view: CompiledView, group: ViewGroup) => ViewIndex,
  ) {
    this.views = code.views.map((view) => {
      const stored = storedFor(view, this);
      stored.reducer = view.reducer;
      stored.index.family = this;
      return { ...view, group: this, stored };
    });
    this.members = this.views.map(({ stored }) => stored.index);
  }

  deriver(indexes: readonly Index[], stop: Stop): Deriver<Batch> {
    const views = indexes.map((index) => this.views[this.members.indexOf(index)]);
    const { map, excerpt, pipelineDepth } = this.code.mapper(views, stop);
    const isMapped = (doc: Doc): boolean => views[0].spec.includesDesign || !isDesignId(doc._id);
    const mapAll = (docs: readonly Doc[], seqs: readonly number[]): ReturnType<typeof map> =>
      docs.length > 0
        ? map(
            docs,
            docs.map((doc) => doc._id),
            seqs,
          )
        : views.map(() => []);
    return {
      pipelineDepth,
      excerpt,
      // A trusted function may query, and by then the update must have let go of the call stack.
      derive: (docs, seqs) =>
        andThen(Promise.resolve(), () =>
          docs.every(isMapped)
            ? mapAll(docs, seqs)
            : mapAll(
                docs.filter(isMapped),
                seqs.filter((_, i) => isMapped(docs[i])),
              ),
        ),
    };
  }
}
