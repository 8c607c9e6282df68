/**
 * Every kind of call, in the order in which they run, though any may be left out. Each takes the database and the descriptions of the documents
 * that it holds, and asserts that its answer is right.
 */
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { open } from 'mangrove-query';
import { documentOf } from './data.mjs';

const ALL = { selector: {} };
const isLarge = ({ bulk }) => bulk !== undefined;
const byRank = (docs) => docs.toSorted((a, b) => a.rank - b.rank);
const idsOf = (docs) => docs.map(({ _id }) => _id);
const countsOf = (docs) => {
  const groups = [...new Set(docs.map(({ group }) => group))].sort();
  return groups.map((key) => ({ key, value: docs.filter(({ group }) => group === key).length }));
};

/** Asserts that `rows`, an array or a stream, hold just the documents described, in order. */
async function assertDocuments(rows, descriptions, docOf = (row) => row) {
  let count = 0;
  for await (const row of rows) {
    const doc = docOf(row);
    if (doc._id.startsWith('_design/')) continue;
    const description = descriptions[count++];
    // A failed deepEqual would spell out megabytes.
    assert.ok(JSON.stringify(doc) === JSON.stringify(documentOf(description)), `${doc._id} is not ${description._id}`);
  }
  assert.equal(count, descriptions.length);
}

const firstAnswer = (watch, warnings) =>
  new Promise((resolve, reject) => {
    const settle = (how) => (outcome) => {
      stop();
      how(outcome);
    };
    warnings.next = settle(reject);
    const stop = watch(settle(resolve));
  });

const createNumberIndex = (db) => db.createIndex({ index: { fields: ['n'] } });

function createTextIndex(db) {
  const fields = ['title', 'prose'].map((name) => ({ name, type: 'string' }));
  return db.createIndex({ type: 'text', index: { fields }, ddoc: 'text', name: 'words' });
}

const selfJoin = (localField, foreignField) => [
  { $project: { n: 1, rank: 1 } },
  { $lookup: { from: 'self', localField, foreignField, as: 'found' } },
  { $project: { _id: 0, n: 1, titles: '$found.title' } },
];

/** These hold little at any one time, so they must answer. */
export const SMALL_CALLS = {
  info: async (db, docs) => assert.equal((await db.info()).doc_count, docs.length),
  get: async (db, docs) => assertDocuments([await db.get(docs.find(isLarge)._id)], [docs.find(isLarge)]),
  'count by a scan': async (db, docs) =>
    assert.equal(await db.count({ selector: { title: 'large' } }), docs.filter(isLarge).length),
  'find, a page of a sort': async (db, docs) =>
    assertDocuments((await db.find({ ...ALL, sort: ['rank'], limit: 5 })).docs, byRank(docs).slice(0, 5)),
  'find, ids only': async (db, docs) =>
    assert.deepEqual(idsOf((await db.find({ ...ALL, fields: ['_id'] })).docs), idsOf(docs)),
  'find by a large field': async (db, docs) =>
    assert.equal(
      await db.count({ selector: { blob: { $regex: '^[0-9]' } } }),
      docs.filter(({ bulk }) => bulk === 'blob').length,
    ),
  'stream of a find': (db, docs) => assertDocuments(db.stream(ALL), docs),
  'allDocs, ids only': async (db, docs) =>
    assert.deepEqual(
      (await db.allDocs()).rows.map(({ id }) => id),
      idsOf(docs),
    ),
  'changes, ids only': async (db, docs) =>
    assert.deepEqual(
      (await db.changes()).results.map(({ id }) => id),
      idsOf(docs),
    ),
  async follow(db, docs) {
    async function* untilCurrent() {
      for await (const row of db.follow({ include_docs: true })) {
        yield row.doc;
        if (row.id === docs.at(-1)._id) return;
      }
    }
    await assertDocuments(untilCurrent(), docs);
  },
  async createIndex(db, docs) {
    await createNumberIndex(db);
    assert.equal(await db.count({ selector: { n: { $gte: 0 } } }), docs.length);
  },
  async 'stream by an index'(db, docs) {
    await createNumberIndex(db);
    await assertDocuments(db.stream({ selector: { n: { $gte: 0 } }, sort: [{ n: 'desc' }] }), docs.toReversed());
  },
  async explain(db, docs) {
    const request = { selector: { n: { $gte: 0 }, title: 'tiny' } };
    const { plan } = await db.explain(request, { analyze: true });
    assert.equal(plan.tree.rows, docs.length - docs.filter(isLarge).length);
  },
  async 'view of functions'(db, docs) {
    await db.defineView('trusted/groups', { map: (doc, emit) => emit(doc.group), reduce: '_count' });
    assert.deepEqual((await db.query('trusted/groups', { group: true })).rows, countsOf(docs));
  },
  async 'view in the sandbox'(db, docs) {
    const groups = { map: 'function (doc) { emit(doc.group, Object.keys(doc).length); }', reduce: '_count' };
    await db.update([{ _id: '_design/source', views: { groups } }]);
    assert.deepEqual((await db.query('source/groups', { group: true })).rows, countsOf(docs));
  },
  async 'stream of a view'(db, docs) {
    const rows = db.stream({ map: (doc, emit) => emit(doc.rank) }, { include_docs: true });
    await assertDocuments(rows, byRank(docs), ({ doc }) => doc);
  },
  async group(db, docs) {
    const stages = [{ $group: { _id: '$group', value: { $sum: 1 } } }, { $sort: { _id: 1 } }];
    const counts = (await db.aggregate(stages)).map(({ _id, value }) => ({ key: _id, value }));
    assert.deepEqual(counts, countsOf(docs));
  },
  'stream of a pipeline': (db, docs) => assertDocuments(db.stream([{ $set: { n: { $add: ['$n', 0] } } }]), docs),
  async unwind(db, docs) {
    const lists = docs.filter(({ bulk }) => bulk === 'list');
    const [counted] = await db.aggregate([{ $unwind: '$list' }, { $count: 'rows' }]);
    assert.equal(counted?.rows ?? 0, lists.length && lists.length * documentOf(lists[0]).list.length);
  },
  async 'join by an index'(db, docs) {
    await createNumberIndex(db);
    const expected = docs.map(({ n, title }) => ({ n, titles: [title] }));
    assert.deepEqual(await db.aggregate(selfJoin('n', 'n')), expected);
  },
  async 'join with no index'(db, docs) {
    const expected = docs.map(({ n, title }) => ({ n, titles: [title] }));
    assert.deepEqual(await db.aggregate(selfJoin('rank', 'rank')), expected);
  },
  async search(db, docs) {
    await createTextIndex(db);
    assert.equal((await db.search('text/words', { q: 'title:large' })).total_hits, docs.filter(isLarge).length);
  },
  async 'watch of a page'(db, docs, { warnings }) {
    const request = { selector: { title: 'large' }, sort: ['rank'], limit: 2 };
    const answer = await firstAnswer((listener) => db.watch(request, listener), warnings);
    await assertDocuments(answer.docs, byRank(docs.filter(isLarge)).slice(0, 2));
  },
  async backup(db, docs, { folder, source }) {
    const path = join(folder, 'backup');
    await db.backup(path);
    const copy = await open({ path, source, cacheMb: 1 });
    assert.equal(
      await copy.count({ selector: { title: 'large' } }).finally(() => copy.close()),
      docs.filter(isLarge).length,
    );
  },
};

/** These need every large document at once, so they may be refused. */
export const LARGE_CALLS = {
  'find, everything': async (db, docs) => assertDocuments((await db.find(ALL)).docs, docs),
  'stream of a sort': (db, docs) => assertDocuments(db.stream({ ...ALL, sort: ['rank'] }), byRank(docs)),
  'allDocs with documents': async (db, docs) =>
    assertDocuments((await db.allDocs({ include_docs: true })).rows, docs, ({ doc }) => doc),
  'allDocs by keys': async (db, docs) =>
    assertDocuments((await db.allDocs({ keys: idsOf(docs), include_docs: true })).rows, docs, ({ doc }) => doc),
  'changes with documents': async (db, docs) =>
    assertDocuments((await db.changes({ include_docs: true })).results, docs, ({ doc }) => doc),
  'view with documents': async (db, docs) =>
    assertDocuments(
      (await db.query({ map: (doc, emit) => emit(doc.n) }, { include_docs: true })).rows,
      docs,
      ({ doc }) => doc,
    ),
  'view that emits documents': (db, docs) =>
    assertDocuments(db.stream({ map: (doc, emit) => emit(doc.rank, doc) }), byRank(docs), ({ value }) => value),
  async 'search with documents'(db, docs) {
    await createTextIndex(db);
    const { hits } = await db.search('text/words', { q: 'title:large', limit: 200, include_docs: true });
    const inOrder = hits.toSorted((a, b) => a.doc.n - b.doc.n);
    await assertDocuments(inOrder, docs.filter(isLarge), ({ doc }) => doc);
  },
  'pipeline, everything': async (db, docs) => assertDocuments(await db.aggregate([{ $skip: 0 }]), docs),
  'pipeline that sorts': (db, docs) =>
    assertDocuments(db.stream([{ $set: { n: '$n' } }, { $sort: { rank: 1 } }]), byRank(docs)),
  'group that collects': async (db, docs) =>
    assertDocuments((await db.aggregate([{ $group: { _id: null, all: { $push: '$$ROOT' } } }]))[0].all, docs),
  async 'watch of everything'(db, docs, { warnings }) {
    const request = { ...ALL, sort: ['_id'] };
    await assertDocuments((await firstAnswer((listener) => db.watch(request, listener), warnings)).docs, docs);
  },
  async 'index of a large field'(db, docs) {
    await db.createIndex({ index: { fields: ['blob'] } });
    const blobs = docs.filter(({ bulk }) => bulk === 'blob');
    assert.equal(await db.count({ selector: { blob: { $gt: '' } } }), blobs.length);
  },
  async modify(db, docs, { source }) {
    if (source) return;
    assert.equal(await db.modify(ALL, (doc) => ({ ...doc, group: -1 })), docs.length);
    assert.equal(await db.count({ selector: { group: -1 } }), docs.length);
  },
};
