// More orders than the heap holds, beside SQLite on disk. Each engine builds one store, and the later tasks reopen it.
import { randomUUID } from 'node:crypto';
import { batchesOf, sample, times } from '../data.mjs';
import { addStats, Digest } from '../tally.mjs';
import { faster, within } from '../targets.mjs';
import {
  BY_CUSTOMER,
  BY_DAY,
  build,
  CASES,
  dayKey,
  showReduction,
  showStats,
  statsOf,
  THREE_CONDITIONS,
} from './questions.mjs';

const DAY = 86_400_000;
const SCAN = { ...THREE_CONDITIONS, isScan: true };

const ON_DISK = { engines: ['disk', 'sqliteDisk', 'diskHundredfold'], data: 'tallied', full: true };
const IMPORTED = { ...ON_DISK, after: ['disk-import'] };
const BUILT = { ...ON_DISK, after: ['disk-import', 'disk-index', 'disk-view'] };

/** How much longer ten times the orders may take. Each order may cost half as much again, and a query aims for that too. */
const GROWTH = { everyOrder: { must: 15 }, opening: { must: 2 }, query: { aim: 1.5 } };

const targets = (must, aim, growth) => [
  within('disk', 'sqliteDisk', { must, aim }),
  within('diskHundredfold', 'disk', growth),
];

const customerCases = ({ customers }) =>
  [...customers].map(([id, digest]) => ({ input: [id], expected: String(digest) }));

const scanCases = ({ scans }) => scans.map(({ values, digest }) => ({ input: values, expected: String(digest) }));

/** Cases that each reduce one country's orders in the year around one of them. */
const rangeCases = ({ first, days }) =>
  sample(first, CASES).map(({ customer, placedAt }) => {
    const dates = times(365, (i) => new Date(Date.parse(placedAt) + (i - 182) * DAY).toISOString().slice(0, 10));
    const stats = dates.flatMap((date) => days.get(`${customer.country} ${date}`) ?? []).reduce(addStats, statsOf([]));
    const [startkey, endkey] = [dates[0], dates.at(-1)].map((date) => dayKey({ customer, placedAt: date }));
    return { input: { startkey, endkey }, expected: showStats(stats) };
  });

/** The parts of a task that times `query`, after asking its first `warmUp` cases. */
const asking = (query, warmUp = 0) => ({
  async setup(db, { cases }) {
    const find = db.finder(query);
    for (const { input } of cases.slice(0, warmUp)) await find(input);
    return find;
  },
  run: (find, values) => find(values),
  answer: Digest.of,
});

const REDUCING = { cases: rangeCases, run: (db, range) => db.query(BY_DAY.name, range), answer: showReduction };

/** Closing is timed with a build, so that whatever an engine puts off still counts. */
const thenClose = (work) => async (db, input) => {
  const result = await work(db, input);
  await db.close();
  return result;
};

export const DISK = [
  {
    name: 'disk-import',
    title: 'On disk: import, synced, 1,000 a batch',
    ...ON_DISK,
    once: true,
    opens: true,
    cases: ({ count, first }) => [{ input: first[0]._id, expected: `${count} ${JSON.stringify(first[0])}` }],
    setup: (open, { file }) => ({ open, file }),
    async run({ open, file }) {
      const db = await open();
      for await (const batch of batchesOf(file)) await db.insert(batch);
      await db.finishLoading();
      await db.close();
    },
    async answer(_, { open }, id) {
      const db = await open();
      return `${await db.size()} ${JSON.stringify(await db.get(id))}`;
    },
    targets: targets(1, 0.4, GROWTH.everyOrder),
  },
  {
    name: 'disk-index',
    title: 'On disk: build a Mango index',
    ...IMPORTED,
    once: true,
    cases: customerCases,
    run: thenClose(async (db, values) => {
      await db.index('customerId');
      return db.finder(BY_CUSTOMER)(values);
    }),
    answer: Digest.of,
    targets: targets(4, 2, GROWTH.everyOrder),
  },
  {
    name: 'disk-view',
    title: 'On disk: build the `_stats` view, or an index on its key',
    ...IMPORTED,
    ...REDUCING,
    once: true,
    run: thenClose((db, range) => build(db, BY_DAY, range)),
    targets: targets(5, 2, GROWTH.everyOrder),
  },
  {
    name: 'disk-open',
    title: 'On disk: `open`, and the first `find`',
    ...BUILT,
    cold: true,
    opens: true,
    cases: customerCases,
    run: async (open, values) => (await open()).finder(BY_CUSTOMER)(values),
    answer: Digest.of,
    targets: targets(25, 5, GROWTH.opening),
  },
  {
    name: 'disk-first-reduce',
    title: 'On disk: the first range reduce after that',
    ...BUILT,
    ...REDUCING,
    cold: true,
    async setup(db) {
      await db.finder(BY_CUSTOMER)(['c0']);
    },
    targets: targets(2, 0.2, GROWTH.query),
  },
  {
    name: 'disk-anywhere',
    title: 'On disk: `find` 20 documents, anywhere',
    ...BUILT,
    ...asking(BY_CUSTOMER),
    cases: customerCases,
    targets: targets(4, 1.5, GROWTH.query),
  },
  {
    name: 'disk-hot',
    title: 'On disk: `find` 20 documents, in a hot set',
    ...BUILT,
    ...asking(BY_CUSTOMER, CASES),
    cases: (tally) => customerCases(tally).slice(0, CASES),
    targets: targets(0.5, 0.25, GROWTH.query),
  },
  {
    name: 'disk-reduce',
    title: 'On disk: range reduce',
    ...BUILT,
    ...REDUCING,
    targets: targets(0.02, 0.005, GROWTH.query),
  },
  {
    name: 'disk-scan-cold',
    title: 'On disk: scan everything, cold',
    ...BUILT,
    ...asking(SCAN),
    cold: true,
    cases: scanCases,
    targets: targets(6, 2, GROWTH.everyOrder),
  },
  {
    name: 'disk-scan-again',
    title: 'On disk: scan everything, repeatedly',
    ...BUILT,
    ...asking(SCAN, 3),
    engines: ['disk', 'sqliteDisk'],
    cases: scanCases,
    targets: [faster('disk', 'sqliteDisk', { must: 1 })],
  },
  {
    name: 'disk-write',
    title: 'On disk: write one document, then `find` it',
    ...BUILT,
    writes: true,
    cases: ({ first }) => first.map((input) => ({ input, expected: `${input._id} ${input.total}` })),
    // The store outlives the process, so each process marks its ids, and none finds what another wrote.
    setup: (db) => ({ db, find: db.finder(BY_CUSTOMER), mark: `+${randomUUID().slice(0, 8)}` }),
    async run({ db, find, mark }, order) {
      const customerId = `${order.customerId}${mark}${order._id}`;
      await db.write({ ...order, _id: order._id + mark, customerId });
      return find([customerId]);
    },
    answer: (docs, { mark }) => String(docs.map(({ _id, total }) => `${_id.replace(mark, '')} ${total}`)),
    targets: targets(3, 1, GROWTH.query),
  },
];
