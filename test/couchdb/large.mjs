// Makes every kind of call on a database that is larger than this process's heap, and prints what each gave.
import { open } from 'mangrove-query';
import { connect, couchSource, push } from 'mangrove-query/couchdb';

const [url, path] = process.argv.slice(2);
function* docs() {
  for (let n = 0; n < 600; n++) yield { _id: `d${1000 + n}`, n, text: `${n}`.padEnd(n % 4 ? 3 : 1e6, 'x') };
}
async function lengthOf(rows) {
  let count = 0;
  for await (const _ of rows) count++;
  return count;
}

const db = await connect(url);
const everything = { selector: { n: { $gte: 0 } } };
const calls = {
  push: async () => (await push(docs(), url)).written,
  pushAgain: async () => (await push(docs(), url)).unchanged,
  stream: () => lengthOf(db.stream(everything)),
  ids: () => lengthOf(db.stream({ selector: { _id: { $in: Array.from({ length: 600 }, (_, n) => `d${1000 + n}`) } } })),
  aggregate: async () => (await db.aggregate([{ $count: 'n' }]))[0].n,
  find: async () => (await db.find(everything)).docs.length,
  allDocs: async () => (await db.allDocs({ include_docs: true })).rows.length,
  changes: async () => (await db.changes({ include_docs: true })).results.length,
  modify: () => db.modify(everything, (doc) => ({ ...doc, seen: true })),
  async follow() {
    for await (const { id } of db.follow({ include_docs: true })) if (id === 'd1599') return id;
  },
  async follower() {
    const replica = await open({ path, source: couchSource(url) });
    return replica.count(everything).finally(() => replica.close());
  },
};
const outcomes = {};
for (const [name, call] of Object.entries(calls)) outcomes[name] = await call().catch((error) => error.error);
await db.close();
console.log(JSON.stringify(outcomes));
