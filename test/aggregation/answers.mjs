// The files in fixtures/ hold pipelines, with the answers of a real MongoDB under `collation: { locale: 'en' }`.
// Each line of `cases` has:
//   op         what it is about
//   docs       the documents, or a name in `collections`
//   pipeline   the question
//   indexes    perhaps the fields of some indexes, which must change no answer
//   answer     the rows, or else `error: true`
//   unordered  whether the rows, and the arrays in them, may come in any order
// Text such as "2024-12-30T23:30:00.000Z" is a date to MongoDB, and stays text for Mangrove.
//
// To add a question, write it with no answer. Then, with mongod running and the `mongodb` package installed:
//   node test/aggregation/answers.mjs mongodb://127.0.0.1:27017
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const json = JSON.stringify;

export const FILES = ['questions', 'edges'].map((name) => {
  const url = new URL(`fixtures/${name}.json`, import.meta.url);
  const { collections, cases } = JSON.parse(readFileSync(url, 'utf8'));
  return { name, url, collections, cases, docsOf: ({ docs }) => (typeof docs === 'string' ? collections[docs] : docs) };
});

/** JSON would write NaN and Infinity as null, which is often the right answer. */
export const roundTrip = (value) =>
  JSON.parse(json(value, (_, it) => (typeof it === 'number' && !Number.isFinite(it) ? `<${it}>` : it)));

/** Key order is ignored, integers are exact, and other numbers agree to 12 digits. */
export function agree(a, b, unordered) {
  if (typeof a === 'number' && typeof b === 'number' && !(Number.isSafeInteger(a) && Number.isSafeInteger(b))) {
    return Math.abs(a - b) <= 1e-12 * Math.max(Math.abs(a), Math.abs(b), 1e-3);
  }
  if (!a || !b || typeof a !== 'object' || typeof b !== 'object') return a === b;
  const keys = Object.keys(a);
  if (Array.isArray(a) !== Array.isArray(b) || keys.length !== Object.keys(b).length) return false;
  if (!(unordered && Array.isArray(a))) return keys.every((key) => agree(a[key], b[key], unordered));
  const left = [...b];
  return a.every((item) => {
    const at = left.findIndex((other) => agree(item, other, true));
    return at >= 0 && left.splice(at, 1);
  });
}

async function record(server) {
  const { MongoClient, MongoServerError } = await import(/* @vite-ignore */ String('mongodb'));
  const isDate = (it) => typeof it === 'string' && /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/.test(it);
  const withDates = (value) => JSON.parse(json(value), (_, it) => (isDate(it) ? new Date(it) : it));
  const client = await MongoClient.connect(server);
  const db = client.db('mangrove_aggregation');
  const collection = db.collection('docs');
  const { version } = await db.admin().serverInfo();
  for (const { url, collections, cases, docsOf } of FILES) {
    const lines = [];
    for (const { answer, error, ...question } of cases) {
      await collection.deleteMany({});
      await collection.insertMany(withDates(docsOf(question)));
      try {
        const cursor = collection.aggregate(withDates(question.pipeline), { collation: { locale: 'en' } });
        question.answer = roundTrip(await cursor.toArray());
      } catch (thrown) {
        if (!(thrown instanceof MongoServerError)) throw thrown;
        question.error = true;
      }
      lines.push(json(question));
    }
    const named = Object.entries(collections).map(([name, docs]) => `${json(name)}:${json(docs)}`);
    const head = `{"mongodb":${json(version)},"collections":{\n${named.join(',\n')}\n}`;
    writeFileSync(url, `${head},"cases":[\n${lines.join(',\n')}\n]}\n`);
  }
  await collection.drop();
  await client.close();
}

if (process.argv[1] === fileURLToPath(import.meta.url)) await record(process.argv[2]);
