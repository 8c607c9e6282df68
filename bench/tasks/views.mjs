import { groupBy, times } from '../data.mjs';
import { faster, within } from '../targets.mjs';
import {
  BY_DAY,
  build,
  CASES,
  dayKey,
  load,
  loadWithView,
  RANGE_REDUCE,
  showReduction,
  statsOf,
  totalCase,
} from './questions.mjs';

const TAKINGS = {
  name: 'takings/byDay',
  design: {
    _id: '_design/takings',
    views: {
      byDay: {
        map: BY_DAY.design.views.byDay.map,
        reduce: `function (keys, values, rereduce) {
          if (!rereduce) return { count: values.length, sum: sum(values) };
          return values.reduce(function (a, b) { return { count: a.count + b.count, sum: a.sum + b.sum }; });
        }`,
      },
    },
  },
};

const showGroup = (key, { count, sum }) => `${key} ${count} ${sum.toFixed(2)}`;

export const SCALES = [within('mangrove', 'tenth', { must: 2 }), within('tenfold', 'mangrove', { must: 2 })];

export const VIEWS = [
  {
    name: 'view-build',
    title: 'Build a `_stats` view',
    engines: ['mangrove', 'trusted', 'couchdb', 'pouchdb', 'plugin'],
    cold: true,
    cases: totalCase,
    setup: load,
    run: (db) => build(db, BY_DAY),
    answer: showReduction,
    targets: [
      faster('mangrove', 'couchdb', { must: 25, aim: 50 }),
      faster('mangrove', 'pouchdb', { must: 50, aim: 100 }),
      faster('trusted', 'mangrove', { must: 2, aim: 5 }),
      faster('plugin', 'pouchdb', { must: 8 }),
    ],
  },
  {
    name: 'view-build-js-reducer',
    title: 'Build a view with a JavaScript reducer, and group it',
    engines: ['mangrove', 'couchdb'],
    cold: true,
    cases(docs) {
      const groups = [...groupBy(docs, (doc) => String(dayKey(doc).slice(0, 2)))];
      return [{ expected: String(groups.map(([key, group]) => showGroup(key, statsOf(group))).sort()) }];
    },
    setup: load,
    run: (db) => build(db, TAKINGS, { group_level: 2 }),
    answer: ({ rows }) => String(rows.map(({ key, value }) => showGroup(key, value))),
    targets: [faster('mangrove', 'couchdb', { must: 15, aim: 30 })],
  },
  {
    name: 'range-reduce',
    title: 'Range reduce',
    engines: ['mangrove', 'tenth', 'tenfold', 'couchdb', 'pouchdb', 'plugin'],
    ...RANGE_REDUCE,
    targets: [
      faster('mangrove', 'couchdb', { must: 50 }),
      faster('mangrove', 'pouchdb', { must: 10_000 }),
      faster('plugin', 'pouchdb', { must: 500 }),
      ...SCALES,
    ],
  },
  {
    name: 'skip',
    title: '`skip` to the middle',
    engines: ['mangrove', 'tenth', 'tenfold', 'couchdb'],
    cases(docs) {
      const rows = docs.map((doc) => `${doc.customer.country}${doc.placedAt.slice(0, 10)} ${doc._id}`).sort();
      return times(CASES, (i) => {
        const skip = Math.floor(docs.length * (0.5 + (i % 2 ? i : -i) / (20 * CASES)));
        const ids = rows.slice(skip, skip + 10).map((row) => row.split(' ')[1]);
        return { input: { reduce: false, skip, limit: 10 }, expected: String(ids) };
      });
    },
    setup: loadWithView,
    run: (db, page) => db.query(BY_DAY.name, page),
    answer: ({ rows }) => String(rows.map(({ id }) => id)),
    targets: [faster('mangrove', 'couchdb', { must: 1000 }), ...SCALES],
  },
];
