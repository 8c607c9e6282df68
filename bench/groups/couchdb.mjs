import { setTimeout as sleep } from 'node:timers/promises';
import { times } from '../data/random.mjs';
import { postcodes } from '../data/vega.mjs';
import * as couchdb from '../engines/couchdb.mjs';
import { call, client } from '../engines/http.mjs';
import { open } from '../engines/open.mjs';
import { serve } from '../engines/serve.mjs';
import { streamOrders } from '../orders.mjs';
import { buildView, countyOf, fill, findAndWrite, reduceRanges, traffic } from '../workloads.mjs';

let server;

/** `mangrove serve` takes no documents, so its store is filled before it starts. */
async function served(job, docs) {
  if (job.engine === 'couchdb') return fill(await couchdb.open(job), docs);
  await (await fill(await open(job), docs)).close();
  return client(await serve(job.folder));
}

/** The gateway passes queries on to the server until it has caught up, which this waits for. */
async function behindGateway(job, url, selector) {
  const fronted = Object.assign(new URL(url), { port: new URL(await serve(job.server, '--gateway')).port });
  const db = client(couchdb.anonymous(fronted));
  while ((await call('GET', new URL('/_mangrove', fronted))).answered === 0) {
    await db.find(selector);
    await sleep(200);
  }
  return db;
}

async function withPostcodes(job) {
  const [url, data] = [await couchdb.create(job.server), postcodes(job.sized(42_000))];
  const direct = await fill(client(couchdb.anonymous(url), url), data, [['state', 'county']]);
  return [job.engine === 'couchdb' ? direct : await behindGateway(job, url, countyOf(data.at(0))), data];
}

export default {
  title: 'Beside CouchDB, both on disk and over HTTP',
  engines: { mangrove: 'Mangrove', couchdb: 'CouchDB' },
  isRemote: true,
  rounds: 1,
  startServer: (folder) => (server ??= couchdb.start(folder)),
  rows: {
    view: {
      title: 'Build a `_stats` view of 50,000 orders',
      run: async (job) => buildView(job, await served(job, streamOrders(job.sized(50_000)))),
    },
    reduce: {
      title: "Reduce a year of one country's orders",
      async run(job) {
        const db = await served(job, streamOrders(job.sized(50_000)));
        await db.defineView();
        await db.reduce('US', '2024-01-01', '2024-01-01');
        await reduceRanges(job, db);
      },
    },
    gateway: {
      title: 'A find in 42,000 postcodes, through the gateway or not',
      run: async (job) => findAndWrite(job, ...(await withPostcodes(job)), job.sized(1000)),
    },
    'gateway-many': {
      title: 'The same, 32 at once',
      async run(job) {
        const [db, data] = await withPostcodes(job);
        const { nextFind } = traffic(data);
        for (let i = 0; i < job.sized(200); i++) {
          const selectors = times(32, nextFind);
          for (const docs of await job.time(() => Promise.all(selectors.map(db.find)))) job.checkSet(docs);
        }
      },
    },
  },
};
