import { postcodes } from '../data/vega.mjs';
import { buildIndexes, fill, POSTCODE_INDEXES, traffic } from '../workloads.mjs';

const inChromium = (count, work) => async (job) => {
  const [db, data] = [await (await import('../engines/chromium.mjs')).open(job), postcodes(job.sized(count))];
  try {
    await work(job, await fill(db, data), data);
  } finally {
    await db.quit();
  }
};

export default {
  title: 'In Chromium, on IndexedDB',
  isRemote: true,
  rounds: 1,
  rows: {
    reload: {
      title: 'From a reload to a list, with 50,000 postcodes',
      engines: { mangrove: 'Mangrove', dexie: 'Dexie' },
      run: inChromium(50_000, async (job, db, data) => {
        for (const fields of POSTCODE_INDEXES) await db.index(fields);
        await db.close();
        const { nextFind } = traffic(data);
        for (let i = 0; i < job.sized(20); i++) {
          job.checkSet(await job.time(() => db.reload().then(() => db.find(nextFind()))));
        }
      }),
    },
    plugin: {
      title: 'The PouchDB plugin: three indexes of 10,000',
      engines: { plugin: 'Mangrove', 'pouchdb-find': 'pouchdb-find' },
      run: inChromium(10_000, (job, db, data) => buildIndexes(job, db, data.at(0))),
    },
  },
};
