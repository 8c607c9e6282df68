import { emoji } from '../data/emoji.mjs';
import { seeded } from '../data/random.mjs';
import { open } from '../engines/open.mjs';
import { buildIndexes, importAll } from '../workloads.mjs';

const dataOf = (job) => emoji(job.sized(20_000));

export default {
  title: 'Its own store: 20,000 documents of 5 kB in many scripts, with scattered ids',
  engines: { mangrove: 'Mangrove', sqlite: 'SQLite' },
  rows: {
    import: { title: 'Import, 1,000 a batch', run: (job) => importAll(job, dataOf(job)) },
    index: {
      title: 'Index the Russian and Chinese names',
      from: 'import',
      run: async (job) => buildIndexes(job, await open(job), dataOf(job).at(0), [['ru'], ['zh']]),
    },
    find: {
      title: 'Find by such a name, anywhere',
      from: 'index',
      async run(job) {
        const [db, data, random] = [await open(job), dataOf(job), seeded(1)];
        for (let i = 0; i < job.sized(5000); i++) {
          const { ru, zh } = data.at(random.below(data.count));
          job.checkSet(await job.time(() => db.find(i % 2 ? { ru } : { zh })));
        }
        await db.close();
      },
    },
  },
};
