import { expect, test } from 'vitest';
import { ask, served } from './served.ts';

const filters = { many: 'function (doc) { return doc.legs > 4; }', broken: 'function (doc) { return doc.a.b; }' };
const docs = [
  { _id: '_design/zoo', filters },
  { _id: 'ant', legs: 6 },
];

test('a long poll waits for a change that passes its filter', async () => {
  const { db, url } = await served({}, docs);
  const response = await fetch(`${url}/_changes?feed=longpoll&since=now&filter=zoo/many`);
  await db.update([{ _id: 'cat', legs: 4 }]);
  await db.update([{ _id: 'bee', legs: 6 }]);
  const { results, last_seq } = await response.json();
  expect(results.map(({ id }) => id)).toEqual(['bee']);
  expect((await ask(`${url}/_changes?since=${last_seq}`))[1].results).toEqual([]);
});

test('a continuous feed gives a row a line, and heartbeats between them', async () => {
  const { db, url } = await served({}, docs);
  const response = await fetch(`${url}/_changes?feed=continuous&since=now&heartbeat=10&limit=1`);
  let text = '';
  for await (const piece of response.body.pipeThrough(new TextDecoderStream())) {
    if (text === '') await db.update([{ _id: 'bee' }]);
    text += piece;
  }
  expect(text).toMatch(/^\n+\{"seq":3,"id":"bee".*\}\n\{"last_seq":3,"pending":0\}\n$/);
});

test('a feed of many pages is whole, and a filter that throws is a 500', async () => {
  const many = Array.from({ length: 2500 }, (_, i) => ({ _id: `n${i}`, legs: i % 8 }));
  const { url } = await served({}, [...docs, ...many]);
  expect((await ask(`${url}/_changes?include_docs=true`))[1].results).toHaveLength(2502);
  expect((await ask(`${url}/_changes?filter=zoo/many`))[1].results).toHaveLength(937);
  expect(await ask(`${url}/_changes?filter=zoo/broken`)).toMatchObject([500, { error: 'TypeError' }]);
});
