import { aggregate, open } from 'mangrove-query';
import { expect, onTestFinished, test, vi } from 'vitest';
import { agree, FILES, roundTrip } from './answers.mjs';

/** What docs/differences.md lists. The test below this one has Mangrove's answers. */
const DIFFERENT = /\((non-ASCII|missing field|arrays|no documents|empty buckets)\)$/;

async function inDatabase(docs, pipeline) {
  const db = await open();
  await db.update(docs);
  return db.aggregate(pipeline).finally(() => db.close());
}

const RUNS = [
  ['a database', 'UTC', inDatabase],
  ['an array', 'America/St_Johns', aggregate],
  ['an array', 'Pacific/Auckland', aggregate],
];

for (const { name, cases, docsOf } of FILES) {
  test.each(RUNS)(`MongoDB's answers to the ${name}, on %s, in %s`, async (_, zone, run) => {
    vi.stubEnv('TZ', zone);
    onTestFinished(() => vi.unstubAllEnvs());
    expect(new Date(0).getTimezoneOffset() === 0).toBe(zone === 'UTC');
    const wrong = [];
    for (const question of cases.filter(({ op }) => !DIFFERENT.test(op))) {
      const got = await run(docsOf(question), question.pipeline).then(roundTrip, (thrown) => thrown);
      const isRight = question.error ? got.status === 400 : agree(question.answer, got, question.unordered);
      if (!isRight) wrong.push({ ...question, got });
    }
    expect(wrong).toEqual([]);
  });
}

test('the differences from MongoDB', async () => {
  const docs = [{ x: [30, 1] }, { x: null }, {}, { x: 21 }, { x: [26] }, { x: [] }];
  const values = async (...stages) => (await aggregate(docs, stages)).map(({ x }) => x);
  expect(await values({ $sort: { x: -1 } })).toEqual([[26], 21, [30, 1], null, [], undefined]);
  expect(await values({ $skip: 9 }, { $count: 'x' })).toEqual([0]);
  expect(await values({ $limit: 3 }, { $group: { _id: 1, x: { $push: '$x' } } })).toEqual([[[30, 1], null, null]]);
  const $bucket = { groupBy: '$x', boundaries: [0, 10, 25], default: 'other', output: { x: { $sum: 1 } } };
  expect(await values({ $bucket })).toEqual([0, 1, 5]);
  expect(await values({ $limit: 1 }, { $set: { x: { $toUpper: 'é' } } })).toEqual(['É']);
  expect(await values({ $group: { _id: 1, x: { $divide: [{ $sum: '$x' }, { $count: {} }] } } })).toEqual([3.5]);
  expect(await values({ $limit: 1 }, { $project: { x: { $slice: -1 } } })).toEqual([[1]]);
  expect(await values({ $limit: 2 }, { $project: { x: { $elemMatch: { $lt: 9 } } } })).toEqual([[1], undefined]);
});
