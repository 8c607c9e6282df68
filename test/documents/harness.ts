// A database with the simplest view on top, which counts what it maps.
import fc from 'fast-check';
import { open } from 'mangrove-query';

/** Pages of a few rows, packs of a few documents, and a cache of a few of them. */
export const TINY = { cacheMb: 0.01, tuning: { pageRows: 4, nodeSize: 4, packDocs: 3 } };

/** A cache with no room for a large batch, so that its documents are asked of the host again. */
export const NO_CACHE = { cacheMb: 0.000_01 };

export async function openCollection(options = {}) {
  const errors = [];
  const db = await open({ onError: (error) => errors.push(error), ...options });
  return {
    ...db,
    errors,
    index: (definition = {}) => viewOn(db, definition),
    all: async () => (await db.allDocs({ include_docs: true })).rows.map(({ doc }) => doc),
  };
}

/** Emits `[key, n]` for each member of a document's `keys`. */
function viewOn(db, { name = 'a/b', ...definition }) {
  function map({ keys = [], n = null }, emit) {
    self.mapped++;
    for (const key of keys) emit(key, n);
  }
  const defined = db.defineView(name, { map, reduce: '_count', version: 1, ...definition });
  async function rows(options = {}) {
    await defined;
    return (await db.query(name, { reduce: false, ...options })).rows.map(({ key, id, value }) => [key, id, value]);
  }
  const self = { mapped: 0, defined, rows, stale: () => rows({ stale: 'ok' }) };
  return self;
}

const byId = (a, b) => (a._id < b._id ? -1 : 1);

/** The documents as a plain Map. Ids are ASCII, and keys are numbers. */
export class Model {
  constructor(readonly docs = new Map()) {}

  update(docs) {
    for (const doc of docs) doc._deleted ? this.docs.delete(doc._id) : this.docs.set(doc._id, doc);
    return this;
  }

  after(docs) {
    return new Model(new Map(this.docs)).update(docs);
  }

  all() {
    return [...this.docs.values()].filter(({ _id }) => !_id.startsWith('_local/')).sort(byId);
  }

  byN() {
    return this.all().sort((a, b) => a.n - b.n);
  }

  rows() {
    const rows = this.all().flatMap(({ _id, keys = [], n = null }) => keys.map((key) => [key, _id, n]));
    return rows.sort((a, b) => a[0] - b[0]);
  }
}

export const anyWrite = (ids) => {
  const _id = fc.nat(ids).map((n) => `d${n}`);
  const doc = fc.record({ _id, keys: fc.array(fc.nat(9), { maxLength: 3 }), n: fc.nat(99) });
  return fc.oneof(doc, doc, fc.record({ _id, _deleted: fc.constant(true) })).map((write) => ({ ...write }));
};

export const numbered = (count, from = 0) =>
  Array.from({ length: count }, (_, i) => ({ _id: `d${from + i}`, keys: [((from + i) * 7919) % 1000], n: from + i }));

export const deletionsOf = (docs) => docs.map(({ _id }) => ({ _id, _deleted: true }));
