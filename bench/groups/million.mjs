import { seeded, times } from '../data/random.mjs';
import { open } from '../engines/open.mjs';
import { customersAmong, streamOrders } from '../orders.mjs';
import { buildIndexes, buildView, importAll, reduceRanges } from '../workloads.mjs';

const countOf = (job) => job.sized(1_000_000);

export default {
  title: 'Its own store: a million orders with scattered ids, under a heap of 256 MB',
  engines: { mangrove: 'Mangrove', sqlite: 'SQLite' },
  heapMb: 256,
  rounds: 1,
  rows: {
    import: { title: 'Import, 1,000 a batch', run: (job) => importAll(job, streamOrders(countOf(job))) },
    index: {
      title: 'Build an index',
      from: 'import',
      run: async (job) => buildIndexes(job, await open(job), { customerId: 'c0' }, [['customerId']]),
    },
    find: {
      title: "Find a customer's orders, anywhere",
      from: 'index',
      async run(job) {
        const [db, random] = [await open(job), seeded(1)];
        for (const customerId of times(job.sized(5000), () => `c${random.below(customersAmong(countOf(job)))}`)) {
          job.checkSet(await job.time(() => db.find({ customerId })));
        }
        await db.close();
      },
    },
    view: { title: 'Build a `_stats` view', from: 'import', run: async (job) => buildView(job, await open(job)) },
    reduce: {
      title: "Reduce a year of one country's orders",
      from: 'view',
      run: async (job) => reduceRanges(job, await open(job)),
    },
  },
};
