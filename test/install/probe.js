// What an app would do, through each part that is loaded apart. It runs wherever the package is said to run.
import { find, open } from 'mangrove-query';

export async function probe(options) {
  const db = await open(options);
  const orders = Array.from({ length: 20_000 }, (_, n) => ({ _id: `é${n}`, n, kind: n % 2 ? 'odd' : 'even' }));
  const views = { byKind: { map: '(doc) => emit(doc.kind, doc.text ? "é😀" : 1)', reduce: '_count' } };
  await db.update([
    ...orders.slice(0, 100),
    { _id: 'long', kind: 'é😀', text: 'é'.repeat(2e6) },
    { _id: '_design/d', views },
  ]);
  await db.createIndex({ index: { fields: ['n'], partial_filter_selector: { kind: 'odd' } } });
  const sums = [
    { $match: { n: { $lt: 4 } } },
    { $group: { _id: null, sum: { $sum: '$n' } } },
    { $project: { _id: 0 } },
  ];
  const answers = {
    groups: (await db.query('d/byKind', { group: true })).rows.map(({ key, value }) => `${key} ${value}`),
    sums: await db.aggregate(sums),
  };
  const next = {
    $dateAdd: { startDate: { $toDate: '2024-02-28T12:00:00Z' }, unit: 'day', amount: '$n', timezone: 'Europe/Oslo' },
  };
  answers.day = (await db.aggregate([{ $match: { n: 1 } }, { $project: { day: { $dayOfMonth: next } } }]))[0].day;
  await db.update([{ _id: 'note', title: 'Running foxes' }]);
  const index = { fields: [{ name: 'title', type: 'string' }], default_analyzer: 'english' };
  await db.createIndex({ type: 'text', index, ddoc: 'words', name: 'title' });
  answers.hits = (await db.search('words/title', { q: 'title:fox' })).hits.map(({ id }) => id);
  // Enough work that the engine gives way to other tasks.
  await db.update(orders);
  await db.createIndex({ index: { fields: ['kind', 'n'] } }, { signal: new AbortController().signal });
  const request = { selector: { kind: 'odd', n: { $gt: 19_995 } }, sort: ['n'], fields: ['n'] };
  answers.docs = (await db.find(request)).docs;
  answers.inArray = find(orders, request).docs;
  answers.isExplained = 'plan' in (await db.explain(request));
  answers.indexes = (await db.getIndexes()).total_rows;
  answers.sandbox = (await db.info()).sandbox;
  await db.close();
  if (options?.path) {
    const again = await open(options);
    answers.stored = await again.count({ selector: { kind: 'odd' } });
    await again.close();
  }
  return answers;
}
