/** `createIndex`, `deleteIndex` and `getIndexes`. An edit of a design document is one job of the writer, so none is lost. */
import type { Doc, Lazy } from '../../../base/index.js';
import { isTextIndexRequest, notFound, plainCopy, show, throwIfAborted } from '../../../base/index.js';
import { compareByCodePoint } from '../../../collation/index.js';
import type { CreateIndexResponse, IndexDescription, IndexList } from '../../../mango/index.js';
import {
  describe,
  designInScope,
  indexNames,
  isSameIndex,
  layoutOf,
  parseCreateIndex,
  withIndex,
  withoutIndex,
} from '../../../mango/index.js';
import { admitAll } from '../api/admit.js';
import type { Core, Reading } from '../core/core.js';
import type { Index } from '../indexes/derived-index.js';
import type { MangoTextIndex } from '../mango/finder.js';
import type { MangoIndexes } from '../mango/indexes.js';
import type { Writes } from './writes.js';

/** A checked request for an index. `change` gives the design document with that index, or nothing if it has it. */
export interface IndexEdit {
  readonly ddoc: string;
  readonly name: string;
  change(design: Doc | undefined): Doc | undefined;
}

/** What these methods need of search, for indexes of `type: 'text'`. */
export interface TextIndexes {
  forMango(): readonly MangoTextIndex[];
  creation(request: unknown): IndexEdit;
  /** The design document without a text index, or nothing if it has none of that name. */
  without(design: Doc | undefined, name: string): Doc | undefined;
  describe(design: Doc): IndexDescription[];
}

/** Makes a document that is stored in one commit with an edit, so that tabs can later tell that the edit was made. */
export type ReceiptOf = (outcome?: CreateIndexResponse) => Doc;

export class Definitions {
  constructor(
    private readonly core: Core,
    private readonly indexes: MangoIndexes,
    private readonly writes: Writes,
    private readonly text: Lazy<TextIndexes>,
  ) {}

  /** Writes the design document of an index. */
  define(given: unknown, signal: AbortSignal | undefined, receipt?: ReceiptOf): Promise<CreateIndexResponse> {
    const request = plainCopy(given);
    return this.core.writer.run(async () => {
      // A host's feed may bring the design document, and tells whether the database is partitioned.
      await this.core.follower?.readFeed();
      const isText = isTextIndexRequest(request);
      const { ddoc, name, change } = isText ? (await this.text.get()).creation(request) : this.creation(request);
      throwIfAborted(signal);
      const created = { result: 'created', id: ddoc, name } as const;
      return (await this.edit(ddoc, change, receipt?.(created))) ? created : { ...created, result: 'exists' };
    });
  }

  /** Resolves once an index is built and saved. */
  async build({ result, id: ddoc, name }: CreateIndexResponse, signal: AbortSignal | undefined): Promise<void> {
    const { core } = this;
    throwIfAborted(core.closed);
    await core.read({ signal, isStale: true }, (): Reading<void> => {
      const indexes = [this.indexes.find(ddoc, name)?.index ?? this.textIndex(ddoc, name)].flat();
      // A long build has saved only its first part. An index that existed is saved in the background, as after any query.
      const isUnsaved = ({ file }: Index): boolean => file !== undefined && (result === 'created' || !file.header);
      return { indexes, answer: () => (indexes.some(isUnsaved) ? core.home.save?.() : undefined) };
    });
  }

  delete(ddoc: string, name: string, receipt?: ReceiptOf): Promise<void> {
    const without = (design: Doc | undefined): Doc | undefined =>
      indexNames(design).includes(name) ? withoutIndex(design as Doc, name) : this.text.value?.without(design, name);
    return this.core.writer.run(async () => {
      await this.core.follower?.readFeed();
      if (await this.edit(ddoc, without, receipt?.(), true)) return;
      throw notFound(`There is no index ${show(name)} in ${show(ddoc)}. getIndexes lists those that exist.`);
    });
  }

  list(): Promise<IndexList> {
    return this.core.read({}, () => {
      const indexes = [undefined, ...this.indexes.all.map(({ spec }) => spec.written)].map(describe);
      for (const design of this.core.documents.designs.values())
        indexes.push(...(this.text.value?.describe(design) ?? []));
      indexes.sort((a, b) => compareByCodePoint(a.ddoc ?? '', b.ddoc ?? ''));
      return { indexes: [], answer: () => ({ total_rows: indexes.length, indexes }) };
    });
  }

  private creation(request: unknown): IndexEdit {
    const { settings, isPartitioned } = this.core;
    const wanted = parseCreateIndex(request, settings, isPartitioned);
    const { ddoc, name } = wanted;
    layoutOf(wanted, settings);
    const change: IndexEdit['change'] = (held) => {
      const design = isPartitioned ? designInScope(held, wanted) : held;
      const existing = this.indexes.find(ddoc, name)?.spec.written;
      const exists = existing && isSameIndex(existing, wanted) && (existing.isUnique || !wanted.isUnique);
      return exists ? undefined : withIndex(design, wanted);
    };
    return { ddoc, name, change };
  }

  private textIndex(ddoc: string, name: string): Index[] {
    const all = this.text.value?.forMango() ?? [];
    return all.flatMap(({ description, index }) =>
      description.ddoc === ddoc && description.name === name ? index : [],
    );
  }

  /** Rewrites a design document, unless `change` gives nothing, and tells which. It runs in the writer's turn. */
  private async edit(ddoc: string, change: IndexEdit['change'], receipt?: Doc, mayLift = false): Promise<boolean> {
    const { documents, settings } = this.core;
    const held = documents.designs.get(ddoc);
    const changed = change(held);
    if (!changed) return false;
    // A host that keeps revisions must be told which one is being replaced.
    const revision = settings.source?.putDesign && held?._rev !== undefined && { _rev: held._rev };
    const docs = [{ ...changed, ...revision }, ...(receipt ? [receipt] : [])];
    await this.writes.commit(admitAll(docs, settings.limits), [], mayLift);
    return true;
  }
}
