import {
  abortable,
  asQueryError,
  badRequest,
  DESIGN_PREFIX,
  type Doc,
  isDesignId,
  isObject,
  type Json,
  jsonEquals,
  type MaybePromise,
  notFound,
  QueryError,
  Queue,
  show,
  throwIfAborted,
} from '../../../base/index.js';
import type { DocumentSnapshot, RowIndex } from '../../../btree/index.js';
import { catchUp } from '../../../btree/index.js';
import { compareByCodePoint } from '../../../collation/index.js';
import type { CreateIndexResponse, IndexList } from '../../../mango/index.js';
import {
  ALL_DOCS,
  type Catalog,
  catalogOf,
  collationOf,
  describe,
  type IndexDefinition,
  indexNames,
  isSameIndex,
  type Layout,
  layoutOf,
  parseCreateIndex,
  readDefinition,
  rowMaker,
  toDesignId,
  withIndex,
  withoutIndex,
} from '../../../mango/index.js';
import type { Collection } from '../collection.js';
import type { Settings } from '../options.js';

interface Entry {
  readonly definition: IndexDefinition;
  readonly layout: Layout;
  readonly makeRows: ReturnType<typeof rowMaker>;
  readonly index: RowIndex<Doc | undefined>;
}

const BATCH_SIZE = 1000;

/** The Mango indexes that the design documents define. Each catches up when a query may need it. */
export class MangoIndexes {
  /** By design document, and then name. */
  private entries: readonly Entry[] = [];
  private readonly designs = new Map<string, Doc>();
  /** The last catalog that had every index in it. */
  private complete: Catalog | undefined;
  private readonly updates = new Queue();
  private readonly edits = new Queue();

  constructor(
    private readonly collection: Collection,
    private readonly settings: Settings,
    private readonly write: (docs: readonly Doc[]) => Promise<void>,
  ) {
    for (const design of collection.designs()) this.adopt(design._id, design);
    collection.onCommit((changes) => {
      this.complete = undefined;
      for (const { id, value } of changes) if (isDesignId(id)) this.adopt(id, value);
    });
  }

  /** The documents, and at least the indexes that `isNeeded` picks, all at one instant. */
  catalog(
    isNeeded: (layout: Layout) => boolean,
    isStale: boolean,
    signal: AbortSignal | undefined,
  ): MaybePromise<Catalog> {
    // Other queries share the reading of the host's feed, so a failure waits for the last attempt, which is ours alone.
    const afterBatch = (): Promise<unknown> => Promise.allSettled([this.local(isNeeded, signal)]);
    const hostWork = isStale ? undefined : this.collection.catchUpWithHost({ afterBatch });
    return hostWork ? hostWork.then(() => this.local(isNeeded, signal)) : this.local(isNeeded, signal);
  }

  private local(isNeeded: (layout: Layout) => boolean, signal: AbortSignal | undefined): MaybePromise<Catalog> {
    const { feed } = this.collection;
    if (this.complete?.documents.seq === feed.seq) return this.complete;
    const needed = (): Entry[] => this.entries.filter(({ layout }) => isNeeded(layout));
    if (needed().every(({ index }) => index.seq === feed.seq)) return this.catalogAt(feed.snapshot(), this.entries);
    return this.updates.run(() => this.update(needed, signal));
  }

  private async update(needed: () => readonly Entry[], signal: AbortSignal | undefined): Promise<Catalog> {
    const { feed, shelf, closed } = this.collection;
    // Indexes may be edited during any wait. The query keeps to those of its snapshot, since it may name a partial one.
    let all: readonly Entry[];
    let entries: readonly Entry[];
    do {
      all = this.entries;
      entries = needed();
      for (const { index } of entries) {
        const loading = shelf.load(index);
        if (loading) await loading;
      }
    } while (all !== this.entries);
    const options = {
      signal: signal ? AbortSignal.any([signal, closed]) : closed,
      onProgress: this.settings.onProgress,
    };
    const since = entries.reduce((oldest, { index }) => Math.min(oldest, index.seq), feed.seq);
    return feed.follow(since, async (backlog) => {
      const { documents } = backlog;
      for (const { index, makeRows } of entries) {
        if (index.seq === documents.seq) continue;
        const rowsOf = (doc: Doc) => {
          const value = documents.hosted ? undefined : doc;
          const rows = makeRows(doc).map((key, nth) => ({ key, id: doc._id, value, nth }));
          return rows.length > 1 ? rows : rows[0];
        };
        const derive = (docs: readonly Doc[]) => [docs.map(rowsOf)];
        await catchUp([index], backlog, { derive, batchSize: BATCH_SIZE, pipelineDepth: 1 }, options);
      }
      return this.catalogAt(documents, all);
    });
  }

  private catalogAt(documents: DocumentSnapshot, entries: readonly Entry[]): Catalog {
    const current = entries.filter(({ index }) => index.seq === documents.seq);
    const catalog = catalogOf(
      documents,
      current.map(({ layout, index }) => ({ layout, rows: index.rows })),
    );
    if (current.length === entries.length) this.complete = catalog;
    return catalog;
  }

  async create(request: unknown, signal: AbortSignal | undefined): Promise<CreateIndexResponse> {
    const definition = parseCreateIndex(request, this.settings);
    const { ddoc, name } = definition;
    layoutOf(definition, this.settings);
    throwIfAborted(signal);
    const result = await this.edits.run(async () => {
      await this.collection.catchUpWithHost();
      const existing = this.find(ddoc, name);
      if (existing && isSameIndex(existing.definition, definition)) return 'exists';
      await this.write([withIndex(this.designs.get(ddoc), definition)]);
      return 'created';
    });
    const built = this.local((layout) => layout === this.find(ddoc, name)?.layout, signal);
    await abortable(Promise.resolve(built), signal);
    return { result, id: ddoc, name };
  }

  async delete(request: unknown): Promise<{ ok: true }> {
    if (!isObject(request) || typeof request.ddoc !== 'string' || typeof request.name !== 'string') {
      throw badRequest(
        'bad_request',
        `deleteIndex takes { ddoc, name } as getIndexes lists them, got ${show(request)}.`,
      );
    }
    const [ddoc, name] = [toDesignId(request.ddoc), request.name];
    await this.edits.run(async () => {
      await this.collection.catchUpWithHost();
      const design = this.designs.get(ddoc);
      if (!design || !indexNames(design).includes(name)) {
        throw notFound(`There is no index ${show(name)} in ${show(ddoc)}. getIndexes lists those that exist.`);
      }
      await this.write([withoutIndex(design, name)]);
    });
    return { ok: true };
  }

  async list(): Promise<IndexList> {
    await this.collection.catchUpWithHost();
    const indexes = [ALL_DOCS, ...this.entries.map(({ definition }) => describe(definition))];
    return { total_rows: indexes.length, indexes };
  }

  private find(ddoc: string, name: string): Entry | undefined {
    return this.entries.find(({ definition }) => definition.ddoc === ddoc && definition.name === name);
  }

  /** Replaces the indexes of one design document. One whose rows would be the same keeps them. */
  private adopt(ddoc: string, design: Doc | undefined): void {
    if (design) this.designs.set(ddoc, design);
    else this.designs.delete(ddoc);
    const layouts = design ? this.layoutsIn(design) : [];
    const keepsRows = (entry: Entry, { definition }: Pick<Entry, 'definition'>): boolean =>
      entry.definition.name === definition.name && jsonEquals(rowsKey(entry.definition), rowsKey(definition));
    const before = this.entries.filter(({ definition }) => definition.ddoc === ddoc);
    for (const entry of before)
      if (!layouts.some((it) => keepsRows(entry, it))) this.collection.shelf.drop(entry.index);
    const after = layouts.map((it) => ({
      ...it,
      makeRows: rowMaker(it.layout, this.settings),
      index: before.find((entry) => keepsRows(entry, it))?.index ?? this.declare(it.definition),
    }));
    this.entries = [...this.entries.filter((entry) => !before.includes(entry)), ...after].sort(
      ({ definition: a }, { definition: b }) =>
        compareByCodePoint(a.ddoc, b.ddoc) || compareByCodePoint(a.name, b.name),
    );
  }

  /** As in CouchDB, an index that cannot be read is left out, and harms nothing else. */
  private layoutsIn(design: Doc): Pick<Entry, 'definition' | 'layout'>[] {
    return indexNames(design).flatMap((name) => {
      try {
        const definition = readDefinition(design, name, this.settings);
        return [{ definition, layout: layoutOf(definition, this.settings) }];
      } catch (thrown) {
        const { status, error, reason } = asQueryError(thrown, 'invalid_index', 'It cannot be read');
        const cause = `The index ${show(name)} of ${design._id} is ignored. ${reason}`;
        this.settings.onError(new QueryError(status, error, cause, { id: design._id }));
        return [];
      }
    });
  }

  private declare(definition: IndexDefinition): RowIndex<Doc | undefined> {
    const { strict, dialect } = this.settings;
    return this.collection.shelf.declare({
      kind: 'mango',
      // With its slashes escaped, no two design documents give their indexes one name, and so one checkpoint.
      name: `${definition.ddoc.slice(DESIGN_PREFIX.length).replaceAll('/', '%2F')}/${definition.name}`,
      definition: [...rowsKey(definition), strict, dialect.name],
      collation: collationOf(this.settings),
    });
  }
}

/** The part of a definition that decides its rows. */
const rowsKey = ({ fields, filter }: IndexDefinition): Json[] => [fields.map(([name]) => name), filter];
