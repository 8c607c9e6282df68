/** The Mango indexes that the design documents define. */
import type { Doc, Json } from '../../../base/index.js';
import { asQueryError, badRequest, groupOf, limitExceeded, QueryError, show, weightOf } from '../../../base/index.js';
import type { IndexRow, Rows } from '../../../btree/index.js';
import { compareByCodePoint } from '../../../collation/index.js';
import type { IndexDefinition, Layout } from '../../../mango/index.js';
import {
  collationOf,
  excerpterFor,
  indexNames,
  layoutOf,
  readDefinition,
  rowFormatOf,
  rowMaker,
} from '../../../mango/index.js';
import type { Core } from '../core/core.js';
import type { Entry, Section } from '../indexes/catalog.js';
import type { Index } from '../indexes/derived-index.js';
import type { IndexSpec, RowBatch, UpdateGroup } from '../indexes/spec.js';

export interface MangoSpec extends IndexSpec<Rows<IndexRow>, RowBatch> {
  /** The index as its design document has it. */
  readonly written: IndexDefinition;
  readonly layout: Layout;
  rowsOf(docs: readonly Doc[], seqs: readonly number[]): IndexRow[];
}

export interface MangoIndex {
  readonly spec: MangoSpec;
  readonly index: Index<Rows<IndexRow>>;
}

interface Design extends Entry {
  readonly indexes: readonly MangoIndex[];
}

const MANGO_GROUP: UpdateGroup<RowBatch> = {
  deriver: (specs) => ({
    // The store reads one batch while the last is taken in.
    pipelineDepth: 2,
    excerpt: excerpterFor((specs as MangoSpec[]).map(({ layout }) => layout)),
    derive: (docs, seqs) => (specs as MangoSpec[]).map(({ rowsOf }) => rowsOf(docs, seqs)),
  }),
};

export class MangoIndexes {
  private readonly designs: Section<Doc, Design>;
  private listed: { readonly from: readonly Design[]; all: MangoIndex[]; unique: MangoIndex[] } | undefined;

  constructor(private readonly core: Core) {
    this.designs = core.catalog.ofDesignDocuments<Design>((design, claim) => ({
      indexes: this.specsIn(design).map((spec) => ({ spec, index: claim(spec) })),
    }));
  }

  /** By design document, and then name. */
  get all(): readonly MangoIndex[] {
    return this.list().all;
  }

  get unique(): readonly MangoIndex[] {
    return this.list().unique;
  }

  find(ddoc: string, name: string): MangoIndex | undefined {
    return this.designs.get(ddoc)?.indexes.find(({ spec }) => spec.written.name === name);
  }

  /** The indexes that may serve a query of `partition` or, with none, a query of the whole database. */
  inScope(partition: string | undefined): readonly MangoIndex[] {
    if (this.core.isPartitioned) return this.all.filter(({ spec }) => spec.isPartitioned === (partition !== undefined));
    if (partition === undefined) return this.all;
    const reason = 'The database is not partitioned. Leave out partition, or create it with partitioned: true.';
    throw badRequest('bad_request', reason);
  }

  /** As in CouchDB, an index that cannot be read is left out, and harms nothing else. */
  specsIn(design: Doc): MangoSpec[] {
    const { settings, isPartitioned } = this.core;
    return indexNames(design).flatMap((name) => {
      try {
        return [this.specOf(readDefinition(design, name, settings, isPartitioned))];
      } catch (thrown) {
        const { status, error, reason } = asQueryError(thrown, 'invalid_index', 'It cannot be read');
        const cause = `The index ${show(name)} of ${design._id} is ignored. ${reason}`;
        settings.onError(new QueryError(status, error, cause, { id: design._id }));
        return [];
      }
    });
  }

  private specOf(written: IndexDefinition): MangoSpec {
    const { settings, home } = this.core;
    const { limits, strict, dialect } = settings;
    const { ddoc, fields, filter, partitioned } = written;
    const name = `${groupOf(ddoc)}/${written.name}`;
    const layout = layoutOf(written, settings);
    const keysOf = rowMaker(layout, settings);

    function rowsOf(docs: readonly Doc[], seqs: readonly number[]): IndexRow[] {
      const rows: IndexRow[] = [];
      for (let i = 0; i < docs.length; i++) {
        const keys = keysOf(docs[i]);
        const id = docs[i]._id;
        // In memory the keys of one document share their other fields, but a store writes those for each element.
        if (keys.length > 1 && home.fileFor && keys.length * weightOf(keys[0]) > limits.emitBytes) {
          const subject = `The document ${show(id)}, in the index "${name}",`;
          throw limitExceeded(limits, 'emitBytes', subject, { id, index: name });
        }
        for (let nth = 0; nth < keys.length; nth++) rows.push({ key: keys[nth], id, value: null, nth, seq: seqs[i] });
      }
      return rows;
    }

    const definition: Json = [
      fields.map(([it]) => it),
      filter,
      !!partitioned,
      strict,
      dialect.name,
      rowFormatOf(layout),
    ];
    const collation = collationOf(settings);
    const isPartitioned = partitioned === true;
    return { kind: 'mango', name, definition, collation, isPartitioned, group: MANGO_GROUP, written, layout, rowsOf };
  }

  private list(): NonNullable<MangoIndexes['listed']> {
    const from = this.designs.entries;
    if (this.listed?.from !== from) {
      const all = from.flatMap(({ indexes }) => indexes).sort((a, b) => byName(a.spec.written, b.spec.written));
      this.listed = { from, all, unique: all.filter(({ spec }) => isUnique(spec)) };
    }
    return this.listed;
  }
}

const byName = (a: IndexDefinition, b: IndexDefinition): number =>
  compareByCodePoint(a.ddoc, b.ddoc) || compareByCodePoint(a.name, b.name);

/** An index that has `_id` among its fields is unique in any case, and its keys stop short of that field. */
export const isUnique = ({ written, layout }: MangoSpec): boolean =>
  written.isUnique === true && layout.columns.length === layout.declared.length;
