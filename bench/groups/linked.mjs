import { postcodes } from '../data/vega.mjs';
import { open } from '../engines/open.mjs';
import { fill, POSTCODE_INDEXES, rowsOverHost, settle, traffic } from '../workloads.mjs';

const COUNT = 42_000;

export default {
  title: 'Linked into a SQLite table of 42,000 postcodes',
  engines: { linked: 'Mangrove', sqlite: 'Its own indexes' },
  rows: {
    ...rowsOverHost(COUNT, 2000),
    write: {
      title: 'A write to the host, and a find',
      async run(job) {
        const data = postcodes(job.sized(COUNT));
        const db = await fill(await open(job), data, POSTCODE_INDEXES);
        const { nextFind, nextWrite } = traffic(data);
        let doc;
        for (let i = 0; i < job.sized(2000); i++) {
          doc = nextWrite();
          const selector = nextFind();
          const writeAndFind = () => {
            db.write([doc]);
            return db.find(selector);
          };
          job.checkSet(await job.time(writeAndFind));
        }
        await settle(job, db, doc);
      },
    },
  },
};
