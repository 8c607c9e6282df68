// Beside transform-pouch, which passes documents through an app's hooks as they are written and read.
import { setTimeout } from 'node:timers/promises';
import transform from 'transform-pouch';
import { expect, test, vi } from 'vitest';
import { BY_N, filled, numbered, onDisk, PouchDB, stock, total } from './harness.js';

PouchDB.plugin(transform);

test('a slow hook loses no row, and sees each document once', async () => {
  const db = await filled([BY_N, ...numbered(3000)]);
  db.transform({
    async outgoing(doc) {
      if (doc.n % 97 === 0) await setTimeout(40);
      return 'n' in doc ? { ...doc, n: doc.n + 1 } : doc;
    },
  });
  expect(await total(db)).toBe((3000 * 3001) / 2);
  expect(await db.count({ selector: { n: { $gt: 0 } } })).toBe(3000);
});

class Order {
  constructor(doc) {
    Object.assign(this, doc, { at: new Date(doc.at) });
  }
}

const outgoing = (doc) => (doc.at ? new Order(doc) : doc);
const AT = new Date('2024-05-06T07:00:00.000Z');

test('Dates and instances reach the app as they do without the plugin', async () => {
  const db = await filled([BY_N, { _id: 'a', n: 1, at: AT }]);
  db.transform({ outgoing });
  const selector = { n: 1 };
  expect(await db.find({ selector, fields: ['at'] })).toMatchObject({ docs: [{ at: AT }] });
  const { docs } = await db.find({ selector });
  expect(docs).toStrictEqual((await stock(db).find({ selector })).docs);
  expect(docs[0]).toBeInstanceOf(Order);
  expect((await db.find({ selector })).docs[0].at).not.toBe(docs[0].at);

  const options = { reduce: false, include_docs: true };
  const { rows } = await db.query('d/n', options);
  expect(rows[0].doc).toStrictEqual(docs[0]);
  const streamed = [];
  for (const items of [db.stream({ selector }), db.stream({ selector, fields: ['at'] }), db.stream('d/n', options)]) {
    for await (const item of items) streamed.push(item);
  }
  expect(streamed).toStrictEqual([docs[0], { at: AT }, rows[0]]);

  for (const fields of [undefined, ['at']]) {
    const listener = vi.fn();
    const stop = db.watch({ selector, fields }, listener);
    await vi.waitFor(() => expect(listener).toHaveBeenCalled(), 20_000);
    stop();
    expect(listener.mock.calls[0][0].docs).toStrictEqual(fields ? [{ at: AT }] : docs);
  }
});

test('a field that an index holds is a Date too, after a restart', async () => {
  const { open } = onDisk();
  for (const isFirst of [true, false]) {
    const db = open();
    db.transform({ outgoing });
    if (isFirst) await db.put({ _id: 'a', at: AT });
    await db.createIndex({ index: { fields: ['at'] } });
    expect((await db.find({ selector: { at: { $gt: new Date(0) } }, fields: ['at'] })).docs).toEqual([{ at: AT }]);
    await db.close();
  }
});
