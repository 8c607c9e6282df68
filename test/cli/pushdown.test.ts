import fc from 'fast-check';
import { expect, test } from 'vitest';
import { aggregateArray } from '#mango/aggregate/pipeline.js';
import { fieldsOfMap, fieldsOfPipeline, fieldsOfSelector } from '#src/cli/pushdown.js';
import { quickGroup } from '#src/cli/quick-group.js';

test.each([
  [{}, []],
  [{ 'a.b': 1, 'c\\.d': { e: 2 }, $or: [{ f: 1 }, { $not: { '\\$g': 1 } }] }, [['a', 'b'], ['c.d'], ['f'], ['$g']]],
  [{ a: 1, $keyMapMatch: { $eq: 'b' } }, undefined],
  [{ $or: [{ a: 1 }, {}] }, undefined],
  [{ $or: [{ a: 1 }, { $eq: { b: 1 } }] }, undefined],
])('the selector %j reads %j', (selector, fields) => expect(fieldsOfSelector(selector)).toEqual(fields));

test.each([
  ['doc => emit(doc.a.b, doc.prénom)', [['a', 'b'], ['prénom']]],
  ['function (d) { if (d.a) emit(d.b.join(), 1); }', [['a'], ['b']]],
  ['doc => emit(doc.a.hasOwnProperty("b"))', [['a']]],
  ['doc => emit(doc.a, doc)', undefined],
  ['doc => emit(doc["a"])', undefined],
  ['doc => emit({ ...doc })', undefined],
  ['({ a }) => emit(a)', undefined],
  ['(doc, b = doc) => emit(b.a)', undefined],
  ['doc => doc.hasOwnProperty("a") && emit(1)', undefined],
  ['function (doc) { emit(arguments[0].a); }', undefined],
  ['function (doc) { emit(eval("do" + "c").a); }', undefined],
  ['doc => emit(d\\u006fc.a)', undefined],
  ['function first(d) { return d.a; } function (doc) { emit(doc.b, first(doc)); }', undefined],
])('the map %s reads %j', (source, fields) => expect(fieldsOfMap(source)).toEqual(fields));

test('a pipeline has a list of fields only once it has summed its documents up by name', () => {
  const group = { $group: { _id: '$a.b', n: { $sum: { $multiply: ['$c', 2] } } } };
  const fields = fieldsOfPipeline([{ $match: { d: 1 } }, { $unwind: '$e' }, group, { $sort: { later: 1 } }]);
  expect(fields).toEqual(expect.arrayContaining([['a', 'b'], ['c'], ['d'], ['e']]));
  expect(fields).not.toContainEqual(['later']);
  for (const pipeline of [
    [],
    [{ $match: { a: 1 } }],
    [{ $project: { a: 0 } }, group],
    [{ $group: { _id: 1, all: { $push: '$$ROOT' } } }],
    [{ $group: { _id: 1, all: { $push: '$$this' } } }],
    [{ $group: { _id: '$' } }],
    [{ $group: { _id: { $getField: 'a' } } }],
    [group, { $lookup: { from: 'x', localField: '_id', foreignField: 'z', as: 'y' } }],
  ]) {
    expect(fieldsOfPipeline(pipeline)).toBeUndefined();
  }
});

test('a quick group, when there is one, is what the engine gives', async () => {
  const scalar = fc.constantFrom(null, true, 0, 1, 0.1, -2.5, '', '1', 'x', 'null');
  const inner = fc.record({ b: scalar }, { requiredKeys: [] });
  const value = fc.oneof({ weight: 20, arbitrary: scalar }, inner, fc.array(fc.oneof(scalar, inner), { maxLength: 2 }));
  const doc = fc.record({ a: value, n: value, o: fc.oneof(inner, value) }, { requiredKeys: [] });
  const operand = fc.constantFrom('$a', '$n', '$o.b', '$a.length', '$o.0', 'a', 1, null);
  const total = fc.dictionary(fc.constantFrom('$sum', '$avg'), operand, { minKeys: 1, maxKeys: 1 });
  const stage = fc.record({ $group: fc.record({ _id: operand, x: total, y: total }, { requiredKeys: ['_id'] }) });
  let quick = 0;
  const property = fc.asyncProperty(fc.tuple(fc.array(doc), stage), async (input) => {
    const [docs, group] = JSON.parse(JSON.stringify(input));
    const groups = quickGroup(docs, group);
    if (!groups) return;
    quick++;
    expect(JSON.stringify(groups)).toBe(JSON.stringify(await aggregateArray(docs, [group])));
  });
  await fc.assert(property, { numRuns: 3000 });
  expect(quick).toBeGreaterThan(100);
});
