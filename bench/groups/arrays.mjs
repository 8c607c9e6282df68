import assert from 'node:assert/strict';
import { times } from '../data/random.mjs';
import { flights } from '../data/vega.mjs';

const SELECTOR = { delay: { $gt: 30 }, distance: { $lt: 1000 } };
const PIPELINE = [
  { $group: { _id: { $floor: { $divide: ['$distance', 500] } }, count: { $sum: 1 }, delay: { $avg: '$delay' } } },
];

const ENGINES = {
  mangrove: {
    find: async (rows) => (await import('mangrove-query')).find(rows, { selector: SELECTOR }).docs,
    group: async (rows) => (await import('mangrove-query')).aggregate(rows, PIPELINE),
  },
  mingo: {
    find: async (rows) => (await import('mingo')).find(rows, SELECTOR).all(),
    group: async (rows) => (await import('mingo')).aggregate(rows, PIPELINE),
  },
};

/** What a script that asks one question waits for. It is a single call, so it has more rounds. */
const once = (title, question, count) => ({
  title,
  rounds: 7,
  async run(job) {
    const rows = flights(job.sized(count));
    job.checkSet(await job.time(() => ENGINES[job.engine][question](rows)));
  },
});

const WORDS = { other: ['новый', 'оплачен', '已发货', '已送达'], latin: ['new', 'paid', 'sent', 'done'] };

export default {
  title: 'Plain arrays',
  engines: { mangrove: 'Mangrove', mingo: 'mingo' },
  rows: {
    'find-few': once('Import the package, and find once in 1,000 flights', 'find', 1000),
    'find-many': once('The same, in 200,000', 'find', 200_000),
    'group-few': once('Import the package, and group 1,000 flights by an expression', 'group', 1000),
    'group-many': once('The same, for 200,000', 'group', 200_000),
    scripts: {
      title: 'Equality on Cyrillic or Chinese words, in 100,000',
      engines: { other: 'Mangrove', latin: 'Ours, on Latin' },
      async run(job) {
        const [{ find }, words] = [await import('mangrove-query'), WORDS[job.engine]];
        const rows = JSON.parse(JSON.stringify(times(job.sized(100_000), (n) => ({ n, state: words[n % 4] }))));
        for (const state of times(job.sized(40), (i) => words[i % 4])) {
          const { docs } = await job.time(() => find(rows, { selector: { state } }));
          assert.equal(docs.length, rows.filter((row) => row.state === state).length);
          job.check(docs.map(({ n }) => n));
        }
      },
    },
  },
};
