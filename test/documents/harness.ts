// A collection with the simplest index on top, which counts what it maps.
import fc from 'fast-check';
import { catchUp } from '#btree/catch-up.js';
import { COLLATIONS } from '#collation/collate.js';
import { Collection } from '#src/engine/collection.js';
import { resolveOptions } from '#src/engine/options.js';

export async function openCollection(options = {}) {
  const errors = [];
  const collection = await Collection.open(resolveOptions({ onError: (error) => errors.push(error), ...options }));
  return {
    collection,
    errors,
    update: (docs) => collection.update(docs, async () => {}),
    get: (id) => collection.get(id),
    close: () => collection.close(),
    index: (spec = {}) => indexOn(collection, spec),
    async all() {
      await collection.catchUpWithHost();
      const { byId, fetch } = collection.feed.snapshot();
      return fetch(byId.slice(0, byId.size).map(({ id }) => id));
    },
  };
}

/** Emits `[key, n]` for each member of a document's `keys`. */
function indexOn(collection, spec) {
  const index = collection.shelf.declare({
    kind: 'view',
    name: 'a/b',
    definition: 1,
    collation: COLLATIONS.icu,
    ...spec,
  });
  const rowsOf = ({ _id: id, keys = [], n = null }) => keys.map((key, nth) => ({ key, id, value: n, nth }));
  const derive = (docs) => {
    self.mapped += docs.length;
    return [docs.map(rowsOf)];
  };
  const refresh = async () => {
    await collection.shelf.load(index);
    const deriver = { derive, batchSize: 500, pipelineDepth: 1 };
    await collection.feed.follow(index.seq, (backlog) => catchUp([index], backlog, deriver));
  };
  const self = {
    index,
    mapped: 0,
    stale: () => index.rows.slice(0, index.rows.size).map(({ key, id, value }) => [key, id, value]),
    async rows(options = {}) {
      await collection.catchUpWithHost({ afterBatch: refresh, ...options });
      await refresh();
      return self.stale();
    },
  };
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
