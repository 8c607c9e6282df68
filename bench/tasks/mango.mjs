import { faster, within } from '../targets.mjs';
import {
  BY_CUSTOMER,
  customerCases,
  FIND_BY_INDEX,
  finding,
  indexing,
  limit,
  showOrders,
  THREE_CONDITIONS,
  threeConditionCases,
} from './questions.mjs';

const IN_FIVE = {
  request: (ids) => ({ selector: { customerId: { $in: ids } }, limit }),
  where: "doc ->> '$.customerId' IN (?, ?, ?, ?, ?)",
};

const SCAN = { ...finding(THREE_CONDITIONS), cases: threeConditionCases, answer: showOrders };

export const MANGO = [
  {
    name: 'index-build',
    title: 'Build a Mango index',
    engines: ['mangrove', 'sqlite', 'loki', 'couchdb', 'pouchdb', 'plugin'],
    ...indexing(BY_CUSTOMER, 'customerId'),
    cases: customerCases(1),
    answer: showOrders,
    targets: [
      faster('mangrove', 'sqlite', { must: 1, aim: 2 }),
      faster('mangrove', 'loki', { must: 1, aim: 2 }),
      faster('mangrove', 'couchdb', { must: 50 }),
      faster('plugin', 'pouchdb'),
    ],
  },
  {
    name: 'find-index',
    title: '`find` by index, 20 documents',
    engines: ['mangrove', 'sqlite', 'loki', 'couchdb', 'pouchdb', 'plugin'],
    ...FIND_BY_INDEX,
    targets: [
      faster('mangrove', 'sqlite', { must: 3 }),
      faster('mangrove', 'loki', { aim: 1 }),
      faster('mangrove', 'couchdb'),
      faster('mangrove', 'pouchdb', { must: 100 }),
      faster('plugin', 'pouchdb'),
    ],
  },
  {
    name: 'find-in',
    title: '`$in` of five values',
    engines: ['mangrove', 'sqlite', 'loki', 'couchdb', 'pouchdb', 'plugin'],
    ...finding(IN_FIVE, 'customerId'),
    cases: customerCases(5),
    answer: showOrders,
    targets: [
      faster('mangrove', 'sqlite', { must: 3 }),
      faster('mangrove', 'loki', { aim: 1 }),
      faster('mangrove', 'couchdb', { must: 1000 }),
      faster('plugin', 'pouchdb', { must: 100 }),
    ],
  },
  {
    name: 'find-array',
    title: '`find` over an array, three conditions',
    engines: ['array', 'mingo', 'loki', 'loop'],
    ...SCAN,
    targets: [
      faster('array', 'mingo', { must: 7 }),
      faster('array', 'loki', { must: 1 }),
      within('array', 'loop', { aim: 1.5 }),
    ],
  },
  {
    name: 'find-scan',
    title: '`find` by scanning the engine',
    engines: ['mangrove', 'mingo', 'loki', 'sqlite'],
    ...SCAN,
    targets: [
      faster('mangrove', 'mingo', { must: 5, aim: 10 }),
      faster('mangrove', 'loki'),
      faster('mangrove', 'sqlite'),
    ],
  },
];
