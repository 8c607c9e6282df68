import { Settings } from 'luxon';
import { aggregate, open } from 'mangrove-query';
import { expect, onTestFinished, test, vi } from 'vitest';
import { agree, FILES, roundTrip } from './answers.mjs';

/** What docs/differences.md lists. The test below this one has Mangrove's answers. */
const DIFFERENT = /\((non-ASCII|no documents|empty buckets|day and month)\)$/;

async function inDatabase(docs, { pipeline, indexes = [] }) {
  const db = await open();
  await db.update(docs);
  for (const fields of indexes) await db.createIndex({ index: { fields } });
  return db.aggregate(pipeline).finally(() => db.close());
}

const onArray = (docs, { pipeline }) => aggregate(docs, pipeline, { collections: { docs } });

/** As `onArray`, in a program that has set up Luxon for itself. */
async function besideLuxon(docs, question) {
  const own = {
    defaultZone: 'Asia/Tehran',
    defaultLocale: 'ar-EG',
    defaultNumberingSystem: 'arab',
    defaultOutputCalendar: 'persian',
    defaultWeekSettings: { firstDay: 6, minimalDays: 1, weekend: [4, 5] },
    throwOnInvalid: true,
  };
  const before = Object.fromEntries(Object.keys(own).map((name) => [name, Settings[name]]));
  Object.assign(Settings, own);
  return onArray(docs, question).finally(() => Object.assign(Settings, before));
}

const RUNS = [
  ['a database', 'UTC', inDatabase],
  ['an array', 'America/St_Johns', onArray],
  ['an array, with other settings for Luxon', 'Pacific/Auckland', besideLuxon],
];

for (const { name, cases, docsOf } of FILES) {
  test.each(RUNS)(`MongoDB's answers to the ${name}, on %s, in %s`, async (_, zone, run) => {
    vi.stubEnv('TZ', zone);
    onTestFinished(() => vi.unstubAllEnvs());
    expect(new Date(0).getTimezoneOffset() === 0).toBe(zone === 'UTC');
    const wrong = [];
    for (const question of cases.filter(({ op }) => !DIFFERENT.test(op))) {
      const got = await run(docsOf(question), question).then(roundTrip, (thrown) => thrown);
      const isRight = question.error ? got.status === 400 : agree(question.answer, got, question.unordered);
      if (!isRight) wrong.push({ ...question, got });
    }
    expect(wrong).toEqual([]);
  });
}

test('the differences from MongoDB', async () => {
  const docs = [{ x: [30, 1] }, { x: null }, {}, { x: 21 }, { x: [26] }, { x: [] }];
  const values = async (...stages) => (await aggregate(docs, stages)).map(({ x }) => x);
  expect(await values({ $skip: 9 }, { $count: 'x' })).toEqual([0]);
  const $bucket = { groupBy: '$x', boundaries: [0, 10, 25], default: 'other', output: { x: { $sum: 1 } } };
  expect(await values({ $bucket })).toEqual([0, 1, 5]);
  expect(await values({ $limit: 1 }, { $set: { x: { $toUpper: 'é' } } })).toEqual(['É']);
});

test('a date whose day and month could be swapped is never guessed', async () => {
  const dateOf = async (v) => (await aggregate([{}], [{ $project: { v } }]))[0].v.toJSON().slice(0, 10);
  for (const text of ['03/05/2024', '3.5.2024', '03-05-2024 10:00']) {
    for (const v of [{ $toDate: text }, { $dateFromString: { dateString: text, onError: null } }]) {
      await expect(dateOf(v)).rejects.toMatchObject({ status: 400, reason: expect.stringContaining('format') });
    }
  }
  expect(await dateOf({ $dateFromString: { dateString: '03/05/2024', format: '%d/%m/%Y' } })).toBe('2024-05-03');
  expect(await dateOf({ $toDate: '03/15/2024' })).toBe('2024-03-15');
});
