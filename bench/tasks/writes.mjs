import { batchesOf, sample, times } from '../data.mjs';
import { faster, within } from '../targets.mjs';
import { BY_CUSTOMER, BY_DAY, customerCases, limit, load, loadWithView, showOrders, statsOf } from './questions.mjs';
import { SCALES } from './views.mjs';

/** `count` rewrites of orders spread over the data set, each of which adds one to a total. */
function rewrites(docs, count) {
  const some = sample(docs, Math.min(count, docs.length));
  return times(count, (i) => {
    const doc = some[i % some.length];
    return { ...doc, total: doc.total + 1 + Math.floor(i / some.length) };
  });
}

export const LOAD = {
  name: 'load',
  title: 'Write all documents, 1,000 a batch',
  engines: ['mangrove', 'sqlite', 'loki', 'stored', 'pouchdb', 'couchdb'],
  cold: true,
  cases: customerCases(1),
  async setup(db, { file }) {
    const batches = [];
    for await (const batch of batchesOf(file)) batches.push(batch);
    return { db, batches };
  },
  async run({ db, batches }) {
    for (const batch of batches) await db.insert(batch);
    await db.finishLoading?.();
  },
  answer: async (_, { db }, values) => showOrders(await db.finder(BY_CUSTOMER)(values)),
  targets: [
    faster('mangrove', 'sqlite'),
    faster('mangrove', 'loki'),
    faster('stored', 'pouchdb', { must: 5 }),
    faster('stored', 'couchdb'),
  ],
};

export const WRITES = [
  {
    name: 'write-reduce',
    title: 'Write one document, then query the reduction',
    engines: ['mangrove', 'tenth', 'tenfold', 'stored', 'couchdb', 'pouchdb', 'plugin'],
    writes: true,
    cases(docs) {
      const { sum } = statsOf(docs);
      return rewrites(docs, 5000).map((input, i) => ({ input, expected: (sum + i + 1).toFixed(2) }));
    },
    async setup(db, context) {
      await loadWithView(db, context);
      await db.learnRevisions?.(context.cases.map(({ input }) => input._id));
    },
    async run(db, doc) {
      await db.write(doc);
      return db.query(BY_DAY.name, {});
    },
    answer: ({ rows }) => rows[0].value.sum.toFixed(2),
    targets: [
      faster('mangrove', 'couchdb', { must: 20, aim: 50 }),
      faster('stored', 'couchdb'),
      faster('plugin', 'pouchdb', { must: 100 }),
      ...SCALES,
    ],
  },
  {
    name: 'write-watched',
    title: 'Write one document that affects no watcher',
    engines: ['mangrove', 'watched'],
    writes: true,
    cases: (docs) =>
      rewrites(docs, Math.min(20_000, docs.length)).map((input) => ({ input, expected: `${input.total}, 0 heard` })),
    async setup(db, context) {
      await load(db, context);
      await db.index('customerId');
      await db.insert(times(100, (i) => ({ _id: `watched:${i}`, customerId: `watched${i}` })));
      await db.watch((i) => ({ selector: { customerId: `watched${i}` }, limit }));
    },
    run: (db, doc) => db.write(doc),
    answer: async (_, db, { _id }) => `${(await db.get(_id)).total}, ${db.heard()} heard`,
    targets: [within('watched', 'mangrove', { must: 5 })],
  },
  {
    name: 'write-unique',
    title: 'Write one document under a unique index, or write it and `find` it',
    engines: ['unique', 'mangrove'],
    writes: true,
    cases: (docs) =>
      sample(docs, Math.min(20_000, docs.length)).map((doc) => {
        const reference = `${doc.placedAt} ${doc._id} changed`;
        return { input: { ...doc, reference }, expected: doc._id };
      }),
    async setup(db, { file, engine }) {
      const unique = engine === 'unique';
      for await (const batch of batchesOf(file)) {
        await db.insert(batch.map((doc) => ({ ...doc, reference: `${doc.placedAt} ${doc._id}` })));
      }
      await db.index('reference', { unique });
      const find = db.finder({ request: (reference) => ({ selector: { reference }, limit }) });
      await find('');
      return { db, find, unique };
    },
    async run({ db, find, unique }, doc) {
      await db.write(doc);
      if (!unique) return find(doc.reference);
    },
    // Under the rule, the proof is a refused repeat. A `find` here would do the index's work outside the timing.
    async answer(found, { db, unique }, doc) {
      if (!unique) return String(found.map(({ _id }) => _id));
      const refusal = await db.write({ ...doc, _id: 'repeat' }).catch((error) => error);
      return refusal?.status === 409 && refusal.reason.includes(`"${doc._id}"`) ? doc._id : 'no refusal';
    },
    targets: [within('unique', 'mangrove', { must: 3 })],
  },
];
