// Random questions, for comparing `connect` with the engine. Few values and fields make ties and near misses common.
import fc from 'fast-check';
import { expect } from 'vitest';

const scalar = fc.constantFrom(null, false, 0, 1, 2, 2.5, 'a', 'A', 'ab', 'é', 'e\u0301', 'É', 'b');
const value = fc.oneof(
  { weight: 6, arbitrary: scalar },
  fc.array(scalar, { maxLength: 2 }),
  fc.constantFrom({}, { x: 1 }, { x: 'a', y: 2 }, [[1]], [{ x: 1 }, { y: 2 }]),
);
const field = fc.constantFrom('a', 'a', 'b', 'b', 'c', 'c.x', '_id');
const ID_STARTS = ['a', 'A', 'b', 'B', 'é', '1'];

export const documents = (count) =>
  fc
    .sample(fc.record({ a: value, b: value, c: value }, { requiredKeys: [] }), count)
    .map((doc, i) => ({ _id: ID_STARTS[i % 6] + (i < 6 ? '' : i), ...doc }));

export const INDEXES = [['a'], ['b'], ['a', 'b'], ['b', 'c', 'a'], ['c.x']].map((fields) => ({ index: { fields } }));

const one = (name, operand) => operand.map((it) => ({ [name]: it }));
const test = fc.oneof(
  ...['$eq', '$eq', '$ne', '$lt', '$lte', '$gt', '$gte'].map((op) => one(op, value)),
  ...['$in', '$in', '$nin', '$all'].map((op) => one(op, fc.array(value, { maxLength: 4 }))),
  one('$exists', fc.boolean()),
  one('$type', fc.constantFrom('string', 'array', 'number')),
  one('$regex', fc.constantFrom('^a', '^.$', '(?i)^é', 'b$', '^[a-b]+')),
  one('$beginsWith', fc.constantFrom('', 'a', 'e', 'é', 'B')),
  one('$elemMatch', fc.constantFrom({ $gt: 0 }, { x: 1 }, { $nor: [{ x: 1 }] }, { $or: [{ $eq: 'a' }, { y: 2 }] })),
);
const leaf = fc.tuple(field, test).map(([name, condition]) => ({ [name]: condition }));
const { selector } = fc.letrec((tie) => ({
  selector: fc.oneof(
    { maxDepth: 2 },
    { weight: 2, arbitrary: leaf },
    ...['$and', '$and', '$or', '$or', '$nor'].map((op) => one(op, fc.array(tie('selector'), { maxLength: 3 }))),
  ),
}));

export const request = fc.record(
  {
    selector,
    sort: fc
      .uniqueArray(fc.tuple(field, fc.constantFrom('asc', 'desc')), { maxLength: 2, selector: ([name]) => name })
      .map((pairs) => pairs.map(([name, direction]) => ({ [name]: direction }))),
    fields: fc.constantFrom(['_id'], ['_id', 'c.x']),
  },
  { requiredKeys: ['selector'] },
);

export async function collect(stream) {
  const all = [];
  for await (const item of stream) all.push(item);
  return all;
}

export const withoutRev = ({ _rev, ...doc }) => doc;

/** Reads `question` page by page from `remote`, and expects what `local` gives. Returns how many documents that is. */
export async function expectSameAnswer(remote, local, question, limit) {
  const expected = await collect(local.stream(question));
  const got = [];
  for (let page = await remote.find({ ...question, limit }); page.docs.length > 0; ) {
    got.push(...page.docs.map(withoutRev));
    expect(got.length).toBeLessThanOrEqual(expected.length);
    page = await remote.find({ ...question, limit, bookmark: page.bookmark });
  }
  const ordered = (docs) => (question.sort?.length ? docs : docs.toSorted((x, y) => (x._id < y._id ? -1 : 1)));
  expect(ordered(got)).toEqual(ordered(expected));
  expect(await remote.count(question)).toBe(expected.length);
  return expected.length;
}
