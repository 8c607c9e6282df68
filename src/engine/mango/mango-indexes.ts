import type { Doc, Json } from '../../../base/index.js';
import {
  asQueryError,
  badRequest,
  DESIGN_PREFIX,
  isObject,
  jsonEquals,
  limitExceeded,
  type MaybePromise,
  notFound,
  QueryError,
  Queue,
  show,
  throwIfAborted,
  weightOf,
} from '../../../base/index.js';
import { type IndexRow, RowIndex, type Rows } from '../../../btree/index.js';
import { compareByCodePoint } from '../../../collation/index.js';
import type { Catalog, CreateIndexResponse, IndexDefinition, IndexList, Layout, Query } from '../../../mango/index.js';
import {
  catalogOf,
  catalogOfPartition,
  collationOf,
  describe,
  designInScope,
  excerpterFor,
  indexNames,
  isSameIndex,
  layoutOf,
  parseCreateIndex,
  readDefinition,
  rowFormatOf,
  rowMaker,
  toDesignId,
  withIndex,
  withoutIndex,
} from '../../../mango/index.js';
import { isTextIndexRequest } from '../../../search/index.js';
import type { Collection, Request } from '../collection.js';
import type { Family } from '../indexes/kind.js';
import type { Index } from '../indexes/maintained.js';
import type { Caught } from '../indexes/maintainer.js';
import type { Settings } from '../options.js';
import type { SearchMethods } from '../search/search-methods.js';

interface Defined {
  readonly definition: IndexDefinition;
  readonly layout: Layout;
}

export interface Entry extends Defined {
  readonly keysOf: (doc: Doc) => readonly Json[];
  readonly index: Index<Rows<IndexRow>>;
}

/** The snapshot that a query needs, and what it can read once it has it. */
export interface CatalogRequest extends Request<Rows<IndexRow>> {
  catalogOf(caught: Caught<Rows<IndexRow>>): MaybePromise<Catalog>;
}

/** The Mango indexes that the design documents define. */
export class MangoIndexes {
  /** By design document, and then name. */
  entries: readonly Entry[] = [];
  hasUnique = false;
  private readonly designs = new Map<string, Doc>();
  private readonly edits = new Queue();
  private readonly entryOf = new WeakMap<Index, Entry>();

  private readonly family: Family<readonly IndexRow[]> = {
    deriver: (indexes) => {
      const entries = indexes.map((index) => this.entryOf.get(index) as Entry);
      const layouts = entries.map(({ layout }) => layout);
      return {
        // The store reads one batch while the last is taken in.
        pipelineDepth: 2,
        excerpt: excerpterFor(layouts),
        derive: (docs, seqs) => entries.map((entry) => this.rowsOf(entry, docs, seqs)),
      };
    },
  };

  constructor(
    private readonly collection: Collection,
    private readonly search: SearchMethods,
    readonly settings: Settings,
    private readonly write: (docs: readonly Doc[]) => Promise<void>,
  ) {
    collection.followDesigns((id, design) => this.adopt(id, design));
  }

  /** Asks for the indexes that `isNeeded` picks. Others serve too if they happen to be current. */
  request(query: Query, isNeeded: (layout: Layout) => boolean, signal: AbortSignal | undefined): CatalogRequest {
    const { isStale, useIndex, partition } = query;
    const { documents, host } = this.collection;
    // Indexes may be edited during any wait. The query keeps to those of its snapshot, since it may name a partial one.
    let entries = this.entries;
    return {
      isStale,
      signal,
      select: () => {
        entries = this.inScope(partition);
        const isWanted = ({ index, layout }: Entry): boolean =>
          (!host && index.contents.isAt(documents.seq)) || isNeeded(layout);
        return entries.filter(isWanted).map(({ index }) => index);
      },
      // Where CouchDB's choice of index, or the caller's, decides the answer, no other will do.
      isOptional: (index) => !this.settings.strict && this.entryOf.get(index)?.definition.ddoc !== useIndex?.ddoc,
      catalogOf({ pin, indexes, states }) {
        const current: Catalog['indexes'][number][] = [];
        for (const { layout, index } of entries) {
          const rows =
            states[indexes.indexOf(index)] ?? (index.contents.isAt(pin.documents.seq) && index.contents.state);
          if (rows) current.push({ layout, rows });
        }
        const catalog = catalogOf(pin.documents, current);
        const scoped = (): MaybePromise<Catalog> =>
          partition === undefined ? catalog : catalogOfPartition(catalog, partition);
        return scoped();
      },
    };
  }

  async create(request: unknown, signal: AbortSignal | undefined): Promise<CreateIndexResponse> {
    if (isTextIndexRequest(request)) return this.search.use((searches) => searches.create(request, this, signal));
    // A follower learns from its host whether it is partitioned.
    if (this.settings.source?.isPartitioned) await this.collection.catchUpWithHost();
    const { isPartitioned } = this.collection;
    const definition = parseCreateIndex(request, this.settings, isPartitioned);
    const { ddoc, name } = definition;
    layoutOf(definition, this.settings);
    throwIfAborted(signal);
    const isNew = await this.edit(ddoc, async (held) => {
      const design = isPartitioned ? designInScope(held, definition) : held;
      const existing = this.find(ddoc, name);
      const addsRule = definition.isUnique && !existing?.definition.isUnique;
      const exists = existing && isSameIndex(existing.definition, definition) && !addsRule;
      return exists ? undefined : withIndex(design, definition);
    });
    const select = (): Entry['index'][] => [this.find(ddoc, name)?.index ?? []].flat();
    await this.collection.read({ select, isStale: true, signal }, () => {});
    return { result: isNew ? 'created' : 'exists', id: ddoc, name };
  }

  async delete(request: unknown): Promise<{ ok: true }> {
    if (!isObject(request) || typeof request.ddoc !== 'string' || typeof request.name !== 'string') {
      throw badRequest(
        'bad_request',
        `deleteIndex takes { ddoc, name } as getIndexes lists them, got ${show(request)}.`,
      );
    }
    const [ddoc, name] = [toDesignId(request.ddoc), request.name];
    const isDeleted =
      (await this.edit(ddoc, async (design) =>
        indexNames(design).includes(name) ? withoutIndex(design as Doc, name) : undefined,
      )) ||
      (this.search.isInUse && (await this.search.use((searches) => searches.delete(ddoc, name, this))));
    if (isDeleted) return { ok: true };
    throw notFound(`There is no index ${show(name)} in ${show(ddoc)}. getIndexes lists those that exist.`);
  }

  /** Rewrites a design document, unless `change` gives nothing, and tells which. Edits take turns, so none is lost. */
  edit(ddoc: string, change: (design: Doc | undefined) => MaybePromise<Doc | undefined>): Promise<boolean> {
    return this.edits.run(async () => {
      await this.collection.catchUpWithHost();
      const changed = await change(this.designs.get(ddoc));
      if (changed) await this.write([changed]);
      return changed !== undefined;
    });
  }

  async list(): Promise<IndexList> {
    await this.collection.catchUpWithHost();
    const definitions = [undefined, ...this.entries.map(({ definition }) => definition)];
    const indexes = definitions.map(describe);
    if (this.search.isInUse) indexes.push(...(await this.search.use(async (searches) => searches.list())));
    indexes.sort((a, b) => compareByCodePoint(a.ddoc ?? '', b.ddoc ?? ''));
    return { total_rows: indexes.length, indexes };
  }

  /** The indexes that may serve a query of `partition`, or with none, a query of the whole database. */
  private inScope(partition: string | undefined): readonly Entry[] {
    if (this.collection.isPartitioned)
      return this.entries.filter(({ definition }) => definition.partitioned === (partition !== undefined));
    if (partition === undefined) return this.entries;
    throw badRequest(
      'bad_request',
      'The database is not partitioned. Leave out partition, or create it with partitioned: true.',
    );
  }

  find(ddoc: string, name: string): Entry | undefined {
    return this.entries.find(({ definition }) => definition.ddoc === ddoc && definition.name === name);
  }

  /** Replaces the indexes of one design document. One whose rows would be the same keeps them. */
  private adopt(ddoc: string, design: Doc | undefined): void {
    if (design) this.designs.set(ddoc, design);
    else this.designs.delete(ddoc);
    const layouts = design ? this.layoutsIn(design) : [];
    const before = this.entries.filter(({ definition }) => definition.ddoc === ddoc);
    for (const entry of before)
      if (!layouts.some((it) => keepsRows(entry, it))) this.collection.maintainer.drop(entry.index);
    const after = layouts.map((it) =>
      this.entryFor(it, before.find((entry) => keepsRows(entry, it))?.index ?? this.declare(it.definition)),
    );
    this.entries = [...this.entries.filter((entry) => !before.includes(entry)), ...after].sort(
      ({ definition: a }, { definition: b }) =>
        compareByCodePoint(a.ddoc, b.ddoc) || compareByCodePoint(a.name, b.name),
    );
    this.hasUnique = this.entries.some(isUnique);
  }

  entryFor({ definition, layout }: Defined, index: Entry['index']): Entry {
    const entry = { definition, layout, keysOf: rowMaker(layout, this.settings), index };
    this.entryOf.set(index, entry);
    return entry;
  }

  /** As in CouchDB, an index that cannot be read is left out, and harms nothing else. */
  layoutsIn(design: Doc): Defined[] {
    return indexNames(design).flatMap((name) => {
      try {
        const definition = readDefinition(design, name, this.settings, this.collection.isPartitioned);
        return [{ definition, layout: layoutOf(definition, this.settings) }];
      } catch (thrown) {
        const { status, error, reason } = asQueryError(thrown, 'invalid_index', 'It cannot be read');
        const cause = `The index ${show(name)} of ${design._id} is ignored. ${reason}`;
        this.settings.onError(new QueryError(status, error, cause, { id: design._id }));
        return [];
      }
    });
  }

  /** One that `isForCheck` is seen by no query, and is never saved. */
  declare(definition: IndexDefinition, isForCheck = false): Entry['index'] {
    const { strict, dialect } = this.settings;
    const collation = collationOf(this.settings);
    return this.collection.maintainer.declare(
      {
        kind: 'mango',
        // With its slashes escaped, no two design documents give their indexes one name, and so one checkpoint.
        name: `${definition.ddoc.slice(DESIGN_PREFIX.length).replaceAll('/', '%2F')}/${definition.name}`,
        definition: [...rowsKey(definition), strict, dialect.name, rowFormatOf(layoutOf(definition, this.settings))],
        collation,
        isTransient: isForCheck,
        isHidden: isForCheck,
        build: (open) => new RowIndex(open, collation, { isPartitioned: definition.partitioned }),
      },
      this.family,
    );
  }

  rowsOf({ keysOf, index }: Entry, docs: readonly Doc[], seqs: readonly number[]): IndexRow[] {
    const { limits } = this.settings;
    const rows: IndexRow[] = [];
    for (let i = 0; i < docs.length; i++) {
      const [keys, id] = [keysOf(docs[i]), docs[i]._id];
      // In memory the keys of one document share their other fields, but a store writes those for each element.
      if (keys.length > 1 && index.contents.file && keys.length * weightOf(keys[0]) > limits.emitBytes) {
        const { name } = index.spec;
        throw limitExceeded(limits, 'emitBytes', `The document ${show(id)}, in the index "${name}",`, {
          id,
          index: name,
        });
      }
      for (let nth = 0; nth < keys.length; nth++) rows.push({ key: keys[nth], id, value: null, nth, seq: seqs[i] });
    }
    return rows;
  }
}

/** An index that has `_id` among its fields is unique in any case, and its keys stop short of that. */
export const isUnique = ({ definition, layout }: Defined): boolean =>
  definition.isUnique === true && layout.columns.length === layout.declared.length;

/** Whether two indexes of one design document are the same one, with the same rows. */
export const keepsRows = ({ definition: a }: Defined, { definition: b }: Defined): boolean =>
  a.name === b.name && jsonEquals(rowsKey(a), rowsKey(b));

/** The part of a definition that decides its rows. */
const rowsKey = ({ fields, filter, partitioned }: IndexDefinition): Json[] => [
  fields.map(([name]) => name),
  filter,
  ...(partitioned ? ['partitioned'] : []),
];
