// The work that several groups give to a document store.
import { batchesOf, seeded } from './data/random.mjs';
import { postcodes } from './data/vega.mjs';
import { open } from './engines/open.mjs';

export const POSTCODE_INDEXES = [['state', 'county'], ['city'], ['latitude']];

const selectorOf = (doc, fields) => Object.fromEntries(fields.map((field) => [field, doc[field]]));

export const countyOf = ({ state, county }) => ({ state, county });

/** Imports `docs`, 1,000 to a call, and reads back the first of each batch from the reopened store. */
export async function importAll(job, docs) {
  const db = await open(job);
  const ids = [];
  for (const batch of batchesOf(docs)) {
    ids.push(batch[0]._id);
    await job.time(() => db.write(batch));
  }
  await job.timeDeferred(() => db.close());
  const reopened = await open(job);
  for (const id of ids) job.check([await reopened.get(id)]);
  await reopened.close();
}

/** An engine may leave an index behind until it is read, so this finds `doc` through each. */
async function findThroughEach(db, doc, indexes) {
  const found = [];
  for (const fields of indexes) found.push(...(await db.find(selectorOf(doc, fields))));
  return found;
}

/** Writes `docs` and builds `indexes`, without timing either. */
export async function fill(db, docs, indexes = []) {
  for (const batch of batchesOf(docs)) await db.write(batch);
  for (const fields of indexes) await db.index(fields);
  if (indexes.length > 0) await findThroughEach(db, docs.at(0), indexes);
  return db;
}

/** One call, which makes the indexes, finds `doc` through each, and closes the store. */
export async function buildIndexes(job, db, doc, indexes = POSTCODE_INDEXES) {
  const found = await job.time(async () => {
    for (const fields of indexes) await db.index(fields);
    return findThroughEach(db, doc, indexes);
  });
  job.checkSet(found);
  await job.timeDeferred(() => db.close());
}

/** Finds of a county's postcodes, where a few counties are asked for most, and writes that move a postcode. */
export function traffic(data) {
  const random = seeded(1);
  const byName = new Map();
  for (let i = 0; i < data.count; i++) {
    const { state, county } = data.at(i);
    byName.set(`${state} ${county}`, i);
  }
  const counties = [...byName.values()];
  const any = () => data.at(random.below(data.count));
  return {
    random,
    nextFind: () => countyOf(data.at(counties[random.popular(counties.length)])),
    /** The write changes the postcode's key in all three indexes. */
    nextWrite: () => ({ ...any(), _id: any()._id }),
  };
}

/** `calls` finds and writes of one document, of which `writeShare` are writes. */
export async function findAndWrite(job, db, data, calls, writeShare = 0) {
  const { random, nextFind, nextWrite } = traffic(data);
  let written;
  for (let i = 0; i < calls; i++) {
    if (random.fraction() < writeShare) {
      written = nextWrite();
      await job.time(() => db.write([written]));
    } else {
      const selector = nextFind();
      job.checkSet(await job.time(() => db.find(selector)));
    }
  }
  if (written) await settle(job, db, written);
  else await db.close();
}

/** Charges an engine for what it has put off after writing postcodes: updating its other indexes, and closing. */
export async function settle(job, db, lastWritten) {
  job.checkSet(await job.timeDeferred(() => findThroughEach(db, lastWritten, POSTCODE_INDEXES)));
  await job.timeDeferred(() => db.close());
}

/** The rows for a host that has `count` postcodes. The finds follow the build in one process, as they do in an app. */
export const rowsOverHost = (count, finds) => ({
  index: {
    title: 'The first read, and three indexes',
    async run(job) {
      const data = postcodes(job.sized(count));
      await buildIndexes(job, await fill(await open(job), data), data.at(0));
    },
  },
  find: {
    title: 'A find',
    async run(job) {
      const data = postcodes(job.sized(count));
      await findAndWrite(job, await fill(await open(job), data, POSTCODE_INDEXES), data, job.sized(finds));
    },
  },
});

/** One call, which defines the view of orders by country and day, reduces a month of it, and closes the store. */
export async function buildView(job, db) {
  const stats = await job.time(async () => {
    await db.defineView();
    return db.reduce('US', '2024-01-01', '2024-01-31');
  });
  job.check(stats);
  await job.timeDeferred(() => db.close());
}

export async function reduceRanges(job, db) {
  const random = seeded(1);
  const day = (n) => new Date(Date.UTC(2024, 0, n)).toISOString().slice(0, 10);
  for (let i = 0; i < job.sized(500); i++) {
    const first = random.below(365);
    const range = [random.pick(['BR', 'DE', 'IN', 'JP', 'NG', 'US']), day(first), day(first + 364)];
    job.check(await job.time(() => db.reduce(...range)));
  }
  await db.close();
}
