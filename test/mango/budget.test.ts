import { expect, test } from 'vitest';
import { Budget, heapLimit } from '#base/index.js';
import { answerCount, answerFind, answerInBatches, maintainFind, parseQuery } from '#mango/index.js';
import { mode, PagedDatabase } from './paged.ts';

// The documents share one string, so they weigh twice a query's budget and yet take no memory.
const text = 'x'.repeat(2 ** 20);
const count = Math.ceil((2 * new Budget('', '').capacity) / text.length);
const docs = Array.from({ length: count }, (_, n) => ({ _id: `d${n}`, n: -n, text }));

const contextOf = (isCold) => new PagedDatabase({ isCold, batchSize: 2, segment: 100 }).update(docs).context();
const queryOf = (request) => parseQuery({ selector: {}, ...request }, mode);
const REFUSAL = { status: 507, error: 'out_of_memory' };

async function streamed(request, context) {
  let total = 0;
  for await (const batch of answerInBatches(queryOf(request), context)) {
    expect(batch.length).toBeLessThanOrEqual(2);
    total += batch.length;
  }
  return total;
}

test('an answer, a sort or a watch that would hold more than its budget is refused', async () => {
  const context = contextOf(true);
  expect(count * text.length).toBeLessThan(heapLimit());
  await expect(answerFind(queryOf({}), context)).rejects.toMatchObject(REFUSAL);
  await expect(maintainFind(queryOf({}), context)).rejects.toMatchObject(REFUSAL);
  await expect(streamed({ sort: ['text'] }, context)).rejects.toMatchObject(REFUSAL);
});

test('only what a query holds counts: not what it reads, leaves out or has handed over', async () => {
  const context = contextOf(true);
  expect((await answerFind(queryOf({ fields: ['n'] }), context)).docs).toHaveLength(count);
  expect((await answerFind(queryOf({ sort: ['n'], limit: 2 }), context)).docs).toEqual(docs.slice(-2).reverse());
  expect(await streamed({ sort: ['n'] }, context)).toBe(count);
  expect(await answerCount(queryOf({ selector: { n: { $lte: 0 } } }), context)).toBe(count);
});

test('documents that are all in memory cost an answer only their references', async () => {
  expect((await answerFind(queryOf({ sort: ['n'] }), contextOf(false))).docs).toHaveLength(count);
});

test('a watch that writes have grown past its budget asks to be run again', async () => {
  const watch = await maintainFind(queryOf({}), new PagedDatabase({ isCold: true }).context());
  const last = docs.find((doc) => watch.apply(doc._id, doc) === 'outdated');
  expect(docs.indexOf(last) / count).toBeCloseTo(0.5, 1);
});
