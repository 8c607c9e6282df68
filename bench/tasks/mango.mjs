import { sample } from '../data.mjs';
import { faster, within } from '../targets.mjs';
import {
  BY_CUSTOMER,
  customerCases,
  FIND_BY_INDEX,
  finding,
  indexing,
  limit,
  scanning,
  showOrders,
  THREE_CONDITIONS,
  threeConditionCases,
} from './questions.mjs';

const IN_FIVE = {
  request: (ids) => ({ selector: { customerId: { $in: ids } }, limit }),
  where: "doc ->> '$.customerId' IN (?, ?, ?, ?, ?)",
};

const SCAN = { ...scanning(THREE_CONDITIONS), cases: threeConditionCases, answer: showOrders };

const TOP_TEN = {
  request: ([status, total]) => ({ selector: { status, total: { $lt: total } }, sort: [{ total: 'desc' }], limit: 10 }),
  sql: 'SELECT _id, total FROM orders WHERE status = ? AND total < ? ORDER BY total DESC, _id DESC LIMIT 10',
};

const showRanking = (docs) => String(docs.map(({ _id, total }) => `${_id} ${total}`));

function topTenCases(docs) {
  const ranked = docs.toSorted((a, b) => b.total - a.total || (a._id < b._id ? 1 : -1));
  return sample(docs, 100).map(({ status }, i) => {
    const total = 900.5 + i;
    const top = ranked.filter((doc) => doc.status === status && doc.total < total).slice(0, 10);
    return { input: [status, total], expected: showRanking(top) };
  });
}

/** Each case changes one order's total, so that it joins or leaves the answer to the question that follows. */
function rewriteCases(orders) {
  const docs = [...orders];
  return sample([...docs.keys()], Math.min(1000, docs.length)).map((position, i) => {
    const doc = { ...docs[position], total: (docs[position].total + 500) % 1000 };
    docs[position] = doc;
    const values = [doc.status, 450 + (i % 100), doc.customer.country];
    return { input: { doc, values }, expected: showOrders(THREE_CONDITIONS.loop(docs, values)) };
  });
}

export const MANGO = [
  {
    name: 'index-build',
    title: 'Build a Mango index',
    engines: ['mangrove', 'sqlite', 'loki', 'couchdb', 'pouchdb', 'plugin'],
    ...indexing(BY_CUSTOMER, 'customerId'),
    cases: customerCases(1),
    answer: showOrders,
    targets: [
      faster('mangrove', 'sqlite', { must: 1, aim: 2 }),
      faster('mangrove', 'loki', { must: 1, aim: 2 }),
      faster('mangrove', 'couchdb', { must: 50 }),
      faster('plugin', 'pouchdb'),
    ],
  },
  {
    name: 'find-index',
    title: '`find` by index, 20 documents',
    engines: ['mangrove', 'sqlite', 'loki', 'couchdb', 'pouchdb', 'plugin'],
    ...FIND_BY_INDEX,
    targets: [
      faster('mangrove', 'sqlite', { must: 3 }),
      faster('mangrove', 'loki', { aim: 1 }),
      faster('mangrove', 'couchdb'),
      faster('mangrove', 'pouchdb', { must: 100 }),
      faster('plugin', 'pouchdb'),
    ],
  },
  {
    name: 'find-in',
    title: '`$in` of five values',
    engines: ['mangrove', 'sqlite', 'loki', 'couchdb', 'pouchdb', 'plugin'],
    ...finding(IN_FIVE, 'customerId'),
    cases: customerCases(5),
    answer: showOrders,
    targets: [
      faster('mangrove', 'sqlite', { must: 3 }),
      faster('mangrove', 'loki', { aim: 1 }),
      faster('mangrove', 'couchdb', { must: 1000 }),
      faster('plugin', 'pouchdb', { must: 100 }),
    ],
  },
  {
    name: 'find-array',
    title: '`find` over an array, three conditions',
    engines: ['array', 'mingo', 'loki', 'loop'],
    ...SCAN,
    targets: [
      faster('array', 'mingo', { must: 7 }),
      faster('array', 'loki', { must: 1 }),
      within('array', 'loop', { aim: 1.5 }),
    ],
  },
  {
    name: 'find-scan',
    title: '`find` by scanning the engine',
    engines: ['mangrove', 'loop', 'mingo', 'loki', 'sqlite'],
    ...SCAN,
    targets: [
      faster('mangrove', 'loop', { must: 3, aim: 15 }),
      faster('mangrove', 'mingo', { must: 5, aim: 10 }),
      faster('mangrove', 'loki'),
      faster('mangrove', 'sqlite'),
    ],
  },
  {
    name: 'find-scan-write',
    title: '`find` by scanning, with a write before each',
    engines: ['mangrove', 'loop'],
    writes: true,
    cases: rewriteCases,
    setup: async (db, context) => ({ db, find: await SCAN.setup(db, context) }),
    async run({ db, find }, { doc, values }) {
      await db.write(doc);
      return find(values);
    },
    answer: showOrders,
    targets: [faster('mangrove', 'loop', { must: 2, aim: 10 })],
  },
  {
    name: 'find-top',
    title: 'Top ten of a filter, with no index',
    engines: ['mangrove', 'duckdb'],
    ...scanning(TOP_TEN),
    cases: topTenCases,
    answer: showRanking,
    targets: [faster('mangrove', 'duckdb', { must: 1, aim: 3 })],
  },
];
