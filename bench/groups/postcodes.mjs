import { seeded } from '../data/random.mjs';
import { postcodes } from '../data/vega.mjs';
import { load, open } from '../engines/open.mjs';
import { buildIndexes, countyOf, findAndWrite, importAll } from '../workloads.mjs';

const dataOf = (job) => postcodes(job.sized(336_000));

const mixed = (title, calls, writeShare) => ({
  title,
  from: 'index',
  run: async (job) => findAndWrite(job, await open(job), dataOf(job), job.sized(calls), writeShare),
});

export default {
  title: 'Its own store: 336,000 postcodes with rising ids, on disk, synced',
  engines: { mangrove: 'Mangrove', sqlite: 'SQLite' },
  rows: {
    import: { title: 'Import, 1,000 a batch', run: (job) => importAll(job, dataOf(job)) },
    index: {
      title: 'Build three indexes',
      from: 'import',
      run: async (job) => buildIndexes(job, await open(job), dataOf(job).at(0)),
    },
    open: {
      title: 'Open, and find once',
      from: 'index',
      async run(job) {
        const [engine, selector] = [await load(job.engine), countyOf(dataOf(job).at(0))];
        job.checkSet(await job.time(async () => (await engine.open(job)).find(selector)));
      },
    },
    find: mixed('The first 2,000 finds', 2000, 0),
    get: {
      title: 'Get by id, anywhere',
      from: 'index',
      async run(job) {
        const [db, data, random] = [await open(job), dataOf(job), seeded(1)];
        for (let i = 0; i < job.sized(20_000); i++) {
          const { _id } = data.at(random.below(data.count));
          job.check([await job.time(() => db.get(_id))]);
        }
        await db.close();
      },
    },
    'few-writes': mixed('Finds, with 5% writes', 20_000, 0.05),
    'half-writes': mixed('Finds, with half writes', 6000, 0.5),
  },
};
