// What several tasks ask, and the right answers. A query has one form for each kind of engine that is asked it.
import { batchesOf, groupBy, sample } from '../data.mjs';
import { design } from '../orders.mjs';

/** More than any answer holds. */
export const limit = 1e6;
export const CASES = 500;

export const BY_CUSTOMER = {
  request: ([customerId]) => ({ selector: { customerId }, limit }),
  where: "doc ->> '$.customerId' = ?",
};

export const THREE_CONDITIONS = {
  request: ([status, total, country]) => ({
    selector: { status, total: { $gt: total }, 'customer.country': country },
    limit,
  }),
  where: "doc ->> '$.status' = ? AND doc ->> '$.total' > ? AND doc ->> '$.customer.country' = ?",
  loop(docs, [status, total, country]) {
    const found = [];
    for (let i = 0; i < docs.length; i++) {
      const doc = docs[i];
      if (doc.status === status && doc.total > total && doc.customer.country === country) found.push(doc);
    }
    return found;
  },
};

export const BY_DAY = {
  name: 'sales/byDay',
  design,
  trusted: {
    map(doc, emit) {
      if (doc.type === 'order') emit(dayKey(doc), doc.total);
    },
    reduce: '_stats',
  },
};

export const dayKey = (doc) => [doc.customer.country].concat(doc.placedAt.slice(0, 10).split('-').map(Number));

/** Orders in any order, as one text. */
export const showOrders = (docs) => String(docs.map(({ _id, total }) => `${_id} ${total}`).sort());

/** Engines add in different orders, so sums agree only to the cent. */
export const showStats = ({ count, sum, min, max }) => `${count} ${sum.toFixed(2)} ${min} ${max}`;

export const showReduction = ({ rows }) => showStats(rows[0].value);

export function statsOf(docs) {
  const stats = { count: docs.length, sum: 0, min: Infinity, max: -Infinity };
  for (const { total } of docs) {
    stats.sum += total;
    stats.min = Math.min(stats.min, total);
    stats.max = Math.max(stats.max, total);
  }
  return stats;
}

export const totalCase = (docs) => [{ expected: showStats(statsOf(docs)) }];

/** Cases that each ask for the orders of `count` customers. */
export const customerCases = (count) => (docs) => {
  const ordersOf = groupBy(docs, (doc) => doc.customerId);
  const ids = [...ordersOf.keys()];
  return sample([...ids.keys()], CASES).map((first) => {
    const input = Array.from({ length: count }, (_, i) => ids[(first + i) % ids.length]);
    return { input, expected: showOrders([...new Set(input)].flatMap((id) => ordersOf.get(id))) };
  });
};

export const threeConditionCases = (docs) =>
  sample(docs, 100).map(({ status, customer }, i) => {
    const input = [status, 450 + i, customer.country];
    return { input, expected: showOrders(THREE_CONDITIONS.loop(docs, input)) };
  });

/** Cases that each reduce one country's orders in the year around one of them. */
export function rangeCases(docs) {
  const DAY = 86_400_000;
  const dayOf = (doc) => Math.floor(Date.parse(doc.placedAt) / DAY);
  const rows = docs.map((doc) => ({ country: doc.customer.country, day: dayOf(doc), total: doc.total }));
  const rowsOf = groupBy(rows, (row) => row.country);
  return sample(rows, CASES).map(({ country, day }) => {
    const key = (day) => dayKey({ customer: { country }, placedAt: new Date(day * DAY).toISOString() });
    const inRange = rowsOf.get(country).filter((row) => Math.abs(row.day - day) <= 182);
    return { input: { startkey: key(day - 182), endkey: key(day + 182) }, expected: showStats(statsOf(inRange)) };
  });
}

/** Fills the engine, unless it has the documents from an earlier task. */
export async function load(db, { file }) {
  if (db.isEmpty && !(await db.isEmpty())) return;
  for await (const batch of batchesOf(file)) await db.insert(batch);
  await db.finishLoading?.();
}

/** Defines a view, and resolves to its first answer. */
export async function build(db, view, options = {}) {
  await db.define(view);
  return db.query(view.name, options);
}

export async function loadWithView(db, context) {
  await load(db, context);
  // The first reduction is part of the build, and is timed there. PouchDB keeps none, so it is spared that long wait.
  await build(db, BY_DAY, context.engine === 'pouchdb' ? { reduce: false, limit: 1 } : {});
}

/** The parts of a task that repeats `query`, with an index on `field` if one is given. */
export const finding = (query, field) => ({
  async setup(db, context) {
    await load(db, context);
    if (field) await db.index(field);
    return db.finder(query);
  },
  run: (find, values) => find(values),
});

/** The parts of a task that builds an index on `field`, up to its first answer. */
export const indexing = (query, field) => ({
  cold: true,
  setup: load,
  async run(db, values) {
    await db.index(field);
    return db.finder(query)(values);
  },
});

export const FIND_BY_INDEX = { ...finding(BY_CUSTOMER, 'customerId'), cases: customerCases(1), answer: showOrders };

export const RANGE_REDUCE = {
  cases: rangeCases,
  setup: loadWithView,
  run: (db, range) => db.query(BY_DAY.name, range),
  answer: showReduction,
};

/**
 * The parts of a task that repeats `query` with no index. A program that has run for a while has met many fields, and
 * a JavaScript engine then reads each more slowly. So engines that take selectors are first asked about thirty others.
 */
export const scanning = (query) => ({
  async setup(db, context) {
    await load(db, context);
    if (!['loop', 'sqlite', 'duckdb'].includes(context.engine)) await askAboutOtherFields(db);
    return db.finder(query);
  },
  run: (find, values) => find(values),
});

export async function askAboutOtherFields(db) {
  const find = db.finder({ request: (selector) => ({ selector, limit }) });
  for (let i = 0; i < 30; i++) await find({ [i % 2 ? `field${i}` : `customer.field${i}`]: i % 3 ? { $gt: i } : 'x' });
}
