import { batchesOf, seeded } from '../data/random.mjs';
import { streamOrders } from '../orders.mjs';

/** Each loads the orders, and `groupAbove` groups those above a total. */
const ENGINES = {
  async mangrove(orders) {
    const db = await (await import('mangrove-query')).open();
    for (const batch of batchesOf(orders)) await db.update(batch);
    const $group = { _id: '$customer.country', count: { $sum: 1 }, mean: { $avg: '$total' } };
    return {
      groupAbove: (least) => db.aggregate([{ $match: { total: { $gt: least } } }, { $group }]),
      close: () => db.close(),
    };
  },
  async duckdb(orders) {
    const db = await (await import('@duckdb/node-api')).DuckDBConnection.create();
    await db.run('CREATE TABLE orders (country VARCHAR, total DOUBLE)');
    const appender = await db.createAppender('orders');
    for (const { customer, total } of orders) {
      appender.appendVarchar(customer.country);
      appender.appendDouble(total);
      appender.endRow();
    }
    appender.closeSync();
    const statement = await db.prepare(
      'SELECT country AS _id, count(*)::INTEGER AS count, avg(total) AS mean FROM orders WHERE total > ? GROUP BY country',
    );
    return {
      async groupAbove(least) {
        statement.bindDouble(1, least);
        return (await statement.runAndReadAll()).getRowObjects();
      },
      close: () => db.closeSync(),
    };
  },
};

export default {
  title: 'Groups: 100,000 orders, in memory',
  engines: { mangrove: 'Mangrove', duckdb: 'DuckDB' },
  rows: {
    countries: {
      title: 'Count and average most orders by country',
      async run(job) {
        const [db, random] = [await ENGINES[job.engine](streamOrders(job.sized(100_000))), seeded(1)];
        for (let i = 0; i < job.sized(200); i++) job.checkSet(await job.time(() => db.groupAbove(random.below(200))));
        await db.close();
      },
    },
  },
};
