import { faster } from '../targets.mjs';
import { BY_CUSTOMER, customerCases, load, showOrders } from './questions.mjs';

export const RELOAD = {
  name: 'chromium-reload',
  title: 'In Chromium: reload, up to the first `find` on IndexedDB',
  engines: ['chromium', 'chromiumRelease'],
  full: true,
  cases: customerCases(1),
  async setup(db, context) {
    await load(db, context);
    await db.index('customerId');
    await db.find(BY_CUSTOMER.request(['c0']));
    await db.save();
  },
  async run(db, values) {
    await db.reload();
    return db.find(BY_CUSTOMER.request(values));
  },
  answer: showOrders,
  targets: [faster('chromium', 'chromiumRelease', { must: 10 })],
};
