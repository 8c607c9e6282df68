// What an app in React Native would do. Hermes has no WebAssembly and no IndexedDB, so views are functions.
import { aggregate, find, open } from 'mangrove-query';

const failureOf = (promise) => promise.catch((error) => `${error.error}: ${error.message}`);

export async function probe() {
  const db = await open();
  const kinds = ['Zebra', 'éclair', 'apple'];
  const orders = Array.from({ length: 3000 }, (_, n) => ({ _id: `o${n}`, n, kind: kinds[n % 3], tags: [n % 7] }));
  const heard = [];
  db.watch({ selector: { kind: 'apple' }, sort: [{ n: 'desc' }], limit: 1 }, ({ docs }) => heard.push(docs[0]?.n));
  await db.update([...orders, { _id: 'apple', title: 'Running foxes in a café' }]);
  await db.createIndex({ index: { fields: ['kind', 'n'] } });
  await db.createIndex({ type: 'text', ddoc: 'words', name: 'all', index: { default_field: { analyzer: 'english' } } });
  await db.defineView('app/kinds', { map: (doc, emit) => doc.kind && emit(doc.kind), reduce: '_count', version: 1 });
  await db.remove('o2999');

  const selector = { kind: { $in: ['apple', 'éclair'], $regex: '^[aé]' }, n: { $lt: 6 }, tags: { $size: 1 } };
  const request = { selector, sort: ['kind', 'n'], limit: 2 };
  const { docs, bookmark } = await db.find(request);
  const streamed = [];
  for await (const { n } of db.stream({ selector, sort: ['n'] })) streamed.push(n);
  const answers = {
    pages: [...docs, ...(await db.find({ ...request, bookmark })).docs].map(({ n }) => n),
    streamed,
    inArray: find(orders, request).docs.map(({ n }) => n),
    begins: await db.count({ selector: { kind: { $beginsWith: 'éc' } } }),
    groups: (await db.query('app/kinds', { group: true })).rows.map(({ key, value }) => `${key} ${value}`),
    joined: await db.aggregate([
      { $match: { n: { $lt: 9 } } },
      { $group: { _id: '$kind', all: { $push: '$n' } } },
      { $lookup: { from: 'self', localField: '_id', foreignField: '_id', as: 'about' } },
      { $unwind: '$about' },
      {
        $project: {
          all: { $sortArray: { input: '$all', sortBy: -1 } },
          word: { $substrBytes: ['$about.title', 19, 5] },
        },
      },
    ]),
    day: await aggregate([{}], [{ $project: { day: { $dayOfYear: { $toDate: '2024-03-01T12:00:00Z' } } } }]),
    hits: (await db.search('words/all', { text: 'fox caf', highlight_fields: ['title'] })).hits.map(
      (it) => it.highlights,
    ),
    fuzzy: (await db.search('words/all', { q: 'foxs~1 AND run*' })).total_hits,
    madeId: typeof (await db.put({})),
    heard: heard.slice(-2),
    sourceText: await failureOf(db.query({ map: '(doc) => emit(doc.n)' })),
  };
  await db.close();
  return { ...answers, closed: await failureOf(db.get('o1')) };
}
