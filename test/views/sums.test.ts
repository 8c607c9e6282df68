import fc from 'fast-check';
import { open } from 'mangrove-query';
import { expect, test } from 'vitest';
import { ExactSum } from '#base/exact-sum.js';
import { findBuiltIn } from '#mapreduce/built-ins.js';

const viaJson = (value) => JSON.parse(JSON.stringify(value));

test('a sum is the double nearest to the exact one, however it is split, and after terms are taken out', () => {
  const term = fc.tuple(fc.oneof(fc.integer({ min: -3, max: 3 }), fc.maxSafeInteger()), fc.nat(160));
  const terms = fc.array(term.map(([digits, shift]) => digits * 2 ** shift));
  fc.assert(
    fc.property(terms, fc.array(fc.double()), fc.nat(5), (kept, removed, cut) => {
      const [sum, other] = [new ExactSum(), new ExactSum()];
      for (const [i, it] of [...removed, ...kept].entries()) (i % 6 < cut ? sum : other).add(it);
      sum.merge(viaJson(other.save()));
      for (const it of removed) sum.add(it, -1);
      expect(sum.value).toBe(Number(kept.reduce((total, it) => total + BigInt(it), 0n)));
    }),
    { numRuns: 2000 },
  );
});

test.each(['_sum', '_stats'])('%s gives one answer under any split, with partial results that are JSON', (name) => {
  const { reduce, combine, finish } = findBuiltIn(name)({ view: 'v', badSumFails: false });
  const number = fc.oneof(fc.double({ noNaN: true, noDefaultInfinity: true }), fc.nat(9999)).map((n) => n / 10 + 0);
  const shapes = [number, fc.tuple(number, number), fc.record({ a: number, bad: fc.record({ huge: number }) })];
  const values = fc.oneof(
    ...[...shapes, fc.oneof(number, fc.constant('x'))].map((it) => fc.array(it, { minLength: 1 })),
  );
  fc.assert(
    fc.property(values, (all) => {
      const rows = all.map((value) => ({ value }));
      const parts = rows.map((row) => viaJson(reduce([row])));
      const folded = parts.reduceRight((later, part) => viaJson(combine([part, later])));
      expect(finish(folded)).toEqual(finish(reduce(rows)));
    }),
  );
});

test('zeros do not change a sum', async () => {
  const db = await open();
  await db.defineView('g/v', { map: (doc, emit) => emit(doc.key, doc.n), reduce: '_sum' });
  await db.update(Array.from({ length: 2000 }, (_, i) => ({ _id: `d${i}`, key: i, n: (i % 97) / 10 })));
  const heard = [];
  db.watch('g/v', {}, ({ rows }) => heard.push(rows[0].value));
  for (let i = 0; i < 500; i++) await db.update([{ _id: `zero${i}`, key: i * 3.5, n: 0 }]);
  expect(heard).toEqual([9489]);
});
