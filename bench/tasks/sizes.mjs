// Memory, disk and download sizes, and what it takes to start again.
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { batchesOf } from '../data.mjs';
import { liveHeap } from '../memory.mjs';
import { faster, under, within } from '../targets.mjs';
import {
  BY_CUSTOMER,
  BY_DAY,
  build,
  customerCases,
  load,
  showOrders,
  showReduction,
  showStats,
  statsOf,
  THREE_CONDITIONS,
  threeConditionCases,
  totalCase,
} from './questions.mjs';

const ROUNDS = 10;

/** LevelDB may remove a file between the listing and the look at it. */
const bytesIn = (folder) =>
  readdirSync(folder).reduce(
    (sum, name) => sum + (statSync(join(folder, name), { throwIfNoEntry: false })?.size ?? 0),
    0,
  );

export const SIZES = [
  {
    name: 'heap',
    title: 'Heap, with one view and one index',
    engines: ['mangrove', 'loop'],
    once: true,
    cases: threeConditionCases,
    setup: (db, context) => ({ db, context, before: liveHeap() }),
    async run({ db, context }, values) {
      await load(db, context);
      if (context.engine === 'mangrove') await Promise.all([db.index('customerId'), build(db, BY_DAY)]);
      return db.finder(THREE_CONDITIONS)(values);
    },
    answer: showOrders,
    gauges: ({ before }) => ({ heap: liveHeap() - before }),
    targets: [within('mangrove.heap', 'loop.heap', { must: 2, aim: 1.5 })],
  },
  {
    name: 'reopen',
    title: 'Start, up to the first view answer',
    engines: ['stored', 'mangrove'],
    cold: true,
    rehearse: true,
    opens: true,
    cases: totalCase,
    setup: (open, context) => ({ open, context }),
    async run({ open, context }) {
      const db = await open();
      await load(db, context);
      return build(db, BY_DAY);
    },
    answer: showReduction,
    targets: [faster('stored', 'mangrove', { must: 1, aim: 2 })],
  },
  {
    name: 'million',
    title: 'Load, and build one view and two indexes',
    engines: ['stored', 'storedTenfold'],
    full: true,
    once: true,
    cases: totalCase,
    setup: (db, context) => ({ db, context }),
    async run({ db, context }) {
      await load(db, context);
      await db.index('customerId');
      await db.index('placedAt');
      return build(db, BY_DAY);
    },
    answer: showReduction,
    targets: [under('storedTenfold.peak', { must: 2 ** 31 }), within('storedTenfold', 'stored', { must: 13 })],
  },
  {
    name: 'soak',
    title: 'Rewrite every document ten times',
    engines: ['stored'],
    full: true,
    once: true,
    cases: (docs) => [{ expected: showStats(statsOf(docs.map(({ total }) => ({ total: total + ROUNDS })))) }],
    async setup(db, context) {
      await load(db, context);
      await db.index('customerId');
      await build(db, BY_DAY);
      return { db, context, heap: [], store: [] };
    },
    async run({ db, context, heap, store }) {
      for (let round = 1; round <= ROUNDS; round++) {
        for await (const batch of batchesOf(context.file)) {
          await db.insert(batch.map((doc) => ({ ...doc, total: doc.total + round })));
        }
        await Promise.all([db.query(BY_DAY.name, {}), db.finder(BY_CUSTOMER)(['c1'])]);
        heap.push(liveHeap());
        store.push(bytesIn(context.folder));
      }
      return db.query(BY_DAY.name, {});
    },
    answer: showReduction,
    gauges: ({ heap, store }) => ({
      'early heap': Math.max(...heap.slice(0, ROUNDS / 2)),
      'late heap': Math.max(...heap.slice(ROUNDS / 2)),
      'early store': Math.max(...store.slice(0, ROUNDS / 2)),
      'late store': Math.max(...store.slice(ROUNDS / 2)),
    }),
    targets: [
      within('stored.late heap', 'stored.early heap', { must: 1.1 }),
      // LevelDB compacts in bursts, so its size swings more.
      within('stored.late store', 'stored.early store', { must: 1.25 }),
    ],
  },
  {
    name: 'bundle',
    title: 'A browser bundle that uses only Mango',
    engines: ['bundle'],
    once: true,
    cases(docs) {
      const few = docs.slice(0, 100);
      return customerCases(1)(few).map(({ input, expected }) => ({ input: { few, values: input }, expected }));
    },
    run: (db, { few, values }) => db.search(few, BY_CUSTOMER.request(values)),
    answer: showOrders,
    gauges: ({ gzipped }) => ({ 'gzipped size': gzipped }),
    targets: [under('bundle.gzipped size', { must: 60_000, aim: 40_000 })],
  },
];
