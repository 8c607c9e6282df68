import { find, open } from 'mangrove-query';
import { beforeAll, describe, expect, test } from 'vitest';
import { orders } from '../../bench/orders.mjs';

const docs = orders(20_000);
const db = await open();

beforeAll(async () => {
  await db.update(docs);
  const indexes = {
    status: { fields: ['status'] },
    customer: { fields: ['customerId'] },
    total: { fields: ['total'] },
    name: { fields: ['customer.name'] },
    'country-date': { fields: ['customer.country', 'placedAt'] },
    tags: { fields: ['tags[]'] },
    skus: { fields: ['items[].sku'] },
    'returns-by-date': { fields: ['placedAt'], partial_filter_selector: { status: 'returned' } },
  };
  for (const [name, index] of Object.entries(indexes)) await db.createIndex({ index, ddoc: name, name });
});

const customers = ['c1', 'c2', 'c3', 'c4', 'c5'];
const idsOf = (found) => found.map((doc) => doc._id).sort();

test('plans are as recorded', async () => {
  const requests = [
    { selector: { status: 'paid', customerId: 'c7' } },
    { selector: { customerId: { $in: customers } } },
    { selector: { customerId: { $in: customers } }, sort: ['_id'], limit: 5 },
    { selector: { _id: { $in: [docs[0]._id, docs[1]._id, 'none'] } } },
    { selector: { $or: [{ customerId: 'c7' }, { total: { $gt: 999 } }] } },
    { selector: { $or: [{ customerId: 'c7' }, { type: 'refund' }] } },
    {
      selector: { 'customer.country': { $in: ['BR', 'JP'] }, placedAt: { $gte: '2025-06' } },
      sort: [{ placedAt: 'desc' }],
      limit: 3,
    },
    { selector: { 'customer.name': { $regex: '^Anbel' } }, fields: ['customer.name'] },
    { selector: { tags: { $all: ['tag1', 'tag2'] } } },
    { selector: { items: { $elemMatch: { sku: 'sku-7', qty: { $gt: 2 } } } } },
    { selector: { status: 'paid' }, sort: ['total'], limit: 3 },
    { selector: { status: 'paid' }, sort: ['total'], limit: 3000 },
    { selector: {}, sort: [{ total: 'desc' }, 'status'], limit: 3 },
    { selector: { status: 'returned', placedAt: { $lt: '2024-01-15' } } },
    { selector: { type: 'order', placedAt: { $lt: '2024-01-15' } } },
  ];
  const draw = ({ kind, detail, rows, inputs }, indent) => [
    `${indent}${kind} ${detail} -> ${rows}`,
    ...inputs.flatMap((step) => draw(step, `${indent}  `)),
  ];
  const lines = [];
  for (const request of requests) {
    const { plan } = await db.explain({ limit: 25, ...request }, { analyze: true });
    const weighed = plan.rejected.filter(({ reason }) => !reason.startsWith('It could miss'));
    lines.push(
      JSON.stringify(request),
      ...draw(plan.tree, '  '),
      ...weighed.map(({ name, reason }) => `  not ${name}: ${reason}`),
    );
    lines.push(...(plan.suggestion ? [`  try ${JSON.stringify(plan.suggestion)}`] : []), '');
  }
  await expect(lines.join('\n')).toMatchFileSnapshot('plans.golden.txt');
});

describe('an index examines at most twice the documents that it returns', () => {
  describe.each([25, 100_000])('with limit %d', (limit) => {
    test.each([
      [{ customerId: { $in: customers } }],
      [{ $or: [{ customerId: 'c7' }, { total: { $gt: 990 } }] }],
      [{ tags: { $elemMatch: { $eq: 'tag7' } } }],
      [{ tags: { $in: ['tag7', 'tag8'] } }],
      [{ 'customer.name': { $beginsWith: 'Anbel' } }],
    ])('%j', async (selector) => {
      const { docs: found, execution_stats: stats } = await db.find({ selector, limit, execution_stats: true });
      const all = find(docs, { selector }).docs;
      expect(found).toHaveLength(Math.min(limit, all.length));
      expect(idsOf(all)).toEqual(expect.arrayContaining(idsOf(found)));
      expect(stats.total_docs_examined).toBeLessThanOrEqual(2 * found.length);
    });
  });
});

test('a full scan for rare matches gives the same pages, past deletions and rewrites', async () => {
  const own = await open();
  await own.update([...docs, { _id: '_design/x', total: 999, status: 'paid' }]);
  const gone = docs.slice(0, 3000).map(({ _id }) => ({ _id, _deleted: true }));
  const rewritten = docs.slice(3000, 6000).map((doc) => ({ ...doc, status: 'paid' }));
  await own.update([...gone, ...rewritten]);
  const selector = { status: 'paid', total: { $gt: 990 } };
  const live = [...rewritten, ...docs.slice(6000)];
  const expected = find(live, { selector, sort: [{ _id: 'desc' }] }).docs;

  const request = { selector, sort: [{ _id: 'desc' }], execution_stats: true };
  const first = await own.find({ ...request, limit: 3 });
  const rest = await own.find({ ...request, limit: 1000, bookmark: first.bookmark });
  expect(rest.execution_stats).toMatchObject({ total_keys_examined: live.length, total_docs_examined: live.length });
  expect([...first.docs, ...rest.docs]).toEqual(expected);
  expect((await own.find({ selector, skip: 2, limit: 1000 })).docs).toEqual(expected.toReversed().slice(2));
  expect(await own.count({ selector })).toBe(expected.length);

  const stream = own.stream({ selector });
  await own.update(expected.map(({ _id }) => ({ _id, _deleted: true })));
  expect((await stream.next()).value).toEqual(expected.at(-1));
});

test('the suggested index is then chosen', async () => {
  const own = await open();
  await own.update(docs.slice(0, 2000));
  const request = { selector: { status: 'paid', items: { $elemMatch: { sku: 'sku-7' } } }, sort: ['total'] };
  const { name } = await own.createIndex((await own.explain(request)).plan.suggestion);
  const { index, plan } = await own.explain(request);
  expect([index.name, plan.suggestion]).toEqual([name, undefined]);
});

test('a count of an indexed range, and a covered query, read no documents', async () => {
  let fetched = 0;
  const byId = new Map(docs.map((doc) => [doc._id, doc]));
  const fetch = (ids) => {
    fetched += ids.length;
    return ids.map((id) => byId.get(id));
  };
  const hosted = await open({
    source: { changes: (since) => ({ docs: since ? [] : docs, seq: 1, done: true }), fetch },
    // With room in the cache, the documents of the feed would never be fetched.
    cacheMb: 0.001,
  });
  await hosted.createIndex({ index: { fields: ['total'] } });
  fetched = 0;
  const selector = { total: { $gte: 100, $lt: 200 } };
  expect(await hosted.count({ selector })).toBe(find(docs, { selector }).docs.length);
  const covered = await hosted.find({ selector, fields: ['_id', 'total'], limit: 25, execution_stats: true });
  expect(covered.execution_stats).toMatchObject({
    total_keys_examined: 25,
    total_docs_examined: 0,
    results_returned: 25,
  });
  expect(fetched).toBe(0);
  await hosted.find({ selector, limit: 25 });
  expect(fetched).toBe(25);
});

test('a huge $in, a product of them, and a huge $or are answered', async () => {
  const many = (count, make) => Array.from({ length: count }, (_, i) => make(i));
  const selectors = [
    { customerId: { $in: many(300_000, (i) => `c${3 * i}`) } },
    {
      'customer.country': { $in: [...many(5000, String), 'BR'] },
      placedAt: { $in: many(5000, (i) => docs[i].placedAt) },
    },
    { status: 'paid', $or: many(500, (i) => ({ customerId: `c${i}`, total: { $in: many(100, (j) => j) } })) },
    { customerId: 'c1', $nor: many(50_000, (i) => ({ total: i })) },
  ];
  for (const selector of selectors) expect(await db.count({ selector })).toBe(find(docs, { selector }).docs.length);
});

test('explain has CouchDB’s fields', async () => {
  const explanation = await db.explain({
    selector: { status: 'paid', type: { $ne: 'x' } },
    use_index: 'status',
    limit: 2,
  });
  expect(explanation).toMatchObject({
    index: { ddoc: '_design/status', name: 'status', type: 'json', def: { fields: [{ status: 'asc' }] } },
    selector: { $and: [{ status: { $eq: 'paid' } }, { type: { $ne: 'x' } }] },
    opts: { use_index: ['status'], bookmark: 'nil', limit: 2, skip: 0 },
    selector_hints: [{ type: 'json', indexable_fields: ['status'], unindexable_fields: ['type'] }],
    mrargs: { start_key: ['paid'], end_key: ['paid', '<MAX>'], direction: 'fwd', include_docs: true },
    covering: false,
  });
  const { mrargs } = await db.explain({ selector: { total: { $gt: 999 } } });
  expect(mrargs).toMatchObject({ start_key: [999], end_key: ['<MAX>'] });
  expect(explanation.index_candidates.map(({ analysis }) => analysis.reasons)).toEqual(
    Array(8).fill([{ name: 'excluded_by_user' }]),
  );
});

test('warnings are CouchDB’s, in its order', async () => {
  const { warning } = await db.find({ selector: { type: 'refund' }, use_index: ['total', 'total'] });
  expect(warning.split('\n')).toEqual([
    '_design/total, total was not used because it is not a valid index for this query.',
    'No matching index found, create an index to optimize query time.',
    expect.stringMatching(/^The number of documents examined is high/),
  ]);
  expect((await db.find({ selector: { status: 'paid' } })).warning).toBeUndefined();
});
