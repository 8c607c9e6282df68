import { groupBy, sample, times } from '../data.mjs';
import { faster, within } from '../targets.mjs';
import { askAboutOtherFields, load, scanning } from './questions.mjs';

const matching = ([status, total]) => ({ $match: { status, total: { $gt: total } } });
const WHERE = 'WHERE status = ? AND total > ?';

/** Cases that each keep the orders of one status above a total, and group them by `keysOf`. */
const groupCases = (keysOf, summarise) => (docs) =>
  sample(docs, 100).map(({ status }, i) => {
    const matches = docs.filter((doc) => doc.status === status && doc.total > 5 * i);
    const pairs = matches.flatMap((doc) => keysOf(doc).map((key) => ({ key, doc })));
    const rows = [...groupBy(pairs, ({ key }) => key)].map(([_id, members]) => ({ _id, ...summarise(members) }));
    return { input: [status, 5 * i], expected: showGroups(rows) };
  });

/** Engines add in different orders, so an average is shown as its sum, in cents. */
const showGroups = (rows) =>
  String(rows.map(({ _id, count, mean = 0 }) => `${_id} ${count} ${Math.round(100 * mean * Number(count))}`).sort());

const COUNT_AND_MEAN = { count: { $sum: 1 }, mean: { $avg: '$total' } };

export const GROUPS = [
  {
    name: 'group-country',
    title: 'Filter, then count and average by country, with no index',
    engines: ['mangrove', 'duckdb'],
    ...scanning({
      pipeline: (values) => [matching(values), { $group: { _id: '$customer.country', ...COUNT_AND_MEAN } }],
      sql: `SELECT country AS _id, count(*) AS count, avg(total) AS mean FROM orders ${WHERE} GROUP BY country`,
    }),
    cases: groupCases(
      (doc) => [doc.customer.country],
      (members) => ({
        count: members.length,
        mean: members.reduce((sum, { doc }) => sum + doc.total, 0) / members.length,
      }),
    ),
    answer: showGroups,
    targets: [faster('mangrove', 'duckdb', { must: 2, aim: 5 })],
  },
  {
    name: 'group-tag',
    title: 'Filter, then count by tag, with no index',
    engines: ['mangrove', 'duckdb'],
    ...scanning({
      pipeline: (values) => [matching(values), { $unwind: '$tags' }, { $sortByCount: '$tags' }],
      sql: `SELECT _id, count(*) AS count FROM (SELECT unnest(tags) AS _id FROM orders ${WHERE}) GROUP BY _id ORDER BY count DESC`,
    }),
    cases: groupCases(
      (doc) => doc.tags,
      (members) => ({ count: members.length }),
    ),
    answer: showGroups,
    targets: [faster('mangrove', 'duckdb', { must: 1, aim: 3 })],
  },
];

const TOP_TEN = { status: 'paid', limit: 10 };
const isPaid = ({ status }) => status === TOP_TEN.status;

/** Rewrites of paid orders. Most get the total of some other order, and every tenth takes the lead. */
function newTotals(docs) {
  const paid = docs.filter(isPaid);
  return times(Math.min(paid.length, 10_000), (i) => [
    paid[i],
    { ...paid[i], total: i % 10 ? docs[i].total : 1000 + i },
  ]);
}

/** The parts of a task that writes under a watch, and gives the answer that the listener has last heard. */
const following = (subject) => ({
  writes: true,
  async setup(db, context) {
    const state = { db, heard: undefined };
    await load(db, context);
    if (db.finder) await askAboutOtherFields(db);
    if (context.engine !== 'mangrove') await db.follow(subject, (rows) => Object.assign(state, { heard: rows }));
    return state;
  },
  run(state, doc) {
    const writing = state.db.write(doc);
    return writing ? writing.then(() => state.heard) : state.heard;
  },
});

export const LIVE = [
  {
    name: 'write-live-top',
    title: 'Write a matching document under a live top ten',
    engines: ['live', 'tanstack'],
    ...following({
      ...TOP_TEN,
      request: { selector: { status: TOP_TEN.status }, sort: [{ total: 'desc' }], limit: TOP_TEN.limit },
    }),
    cases(docs) {
      const totals = docs
        .filter(isPaid)
        .map(({ total }) => total)
        .sort((a, b) => b - a);
      return newTotals(docs).map(([old, input]) => {
        totals.splice(totals.indexOf(old.total), 1);
        totals.splice(totals.findLastIndex((total) => total > input.total) + 1, 0, input.total);
        return { input, expected: String(totals.slice(0, TOP_TEN.limit)) };
      });
    },
    answer: (docs) => String(docs.map(({ total }) => total)),
    targets: [faster('live', 'tanstack', { must: 2, aim: 5 })],
  },
  {
    name: 'write-live-group',
    title: 'Write a matching document under a live count and average by country',
    engines: ['mangrove', 'live'],
    unchecked: 'mangrove',
    ...following({
      request: [{ $match: { status: TOP_TEN.status } }, { $group: { _id: '$customer.country', ...COUNT_AND_MEAN } }],
    }),
    cases(docs) {
      const byCountry = groupBy(docs.filter(isPaid), (doc) => doc.customer.country);
      const rows = [...byCountry].map(([_id, all]) => ({
        _id,
        count: all.length,
        sum: all.reduce((sum, doc) => sum + doc.total, 0),
      }));
      return newTotals(docs).map(([old, input]) => {
        rows.find(({ _id }) => _id === old.customer.country).sum += input.total - old.total;
        return { input, expected: showGroups(rows.map((row) => ({ ...row, mean: row.sum / row.count }))) };
      });
    },
    answer: showGroups,
    targets: [within('live', 'mangrove', { must: 5 })],
  },
];
