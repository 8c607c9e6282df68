import { expect, test } from 'vitest';
import { answerCount, answerFind, answerInBatches, parseQuery } from '#mango/index.js';
import { mode, PagedDatabase } from './paged.ts';

const docs = Array.from({ length: 600 }, (_, n) => ({ _id: `d${n}`, a: n % 3, b: n % 100, c: n }));
const definitions = ['a', 'c'].map((name) => ({ index: { fields: [name] }, ddoc: name, name }));
const db = new PagedDatabase({ definitions }).update(docs);

async function reportsOf(answer, request) {
  const reports = [];
  await answer(parseQuery(request, mode), { ...db.context(), onRun: (report) => reports.push(report) });
  return reports.map(({ indexes, docs, suggestion }) => [indexes.map((it) => it.name), docs, suggestion?.index.fields]);
}

async function firstBatch(query, context) {
  for await (const _ of answerInBatches(query, context)) break;
}

test.each([
  [{ selector: { a: 1 } }, [['a'], 200, undefined]],
  [{ selector: { b: 1 } }, [[], 600, ['b']]],
  [{ selector: { a: 1, b: 1 } }, [['a'], 200, ['a', 'b']]],
  [{ selector: { a: 1 }, sort: ['b'], limit: 3 }, [['a'], 200, ['a', 'b']]],
  [{ selector: { $or: [{ a: 1 }, { c: 0 }] } }, [['a', 'c'], 201, undefined]],
])('a run of %j reports its indexes, the documents read, and an index that would help', async (request, expected) => {
  expect(await reportsOf(answerFind, request)).toEqual([expected]);
});

test('so do a count, and a stream that is left early', async () => {
  expect(await reportsOf(answerCount, { selector: { a: 1 } })).toEqual([[['a'], 0, undefined]]);
  expect(await reportsOf(firstBatch, { selector: { a: 1 } })).toEqual([[['a'], 200, undefined]]);
});
