// Orders as a typed table in memory, with the fields that are asked about.
import { DuckDBInstance, LIST, VARCHAR } from '@duckdb/node-api';

export async function open() {
  const instance = await DuckDBInstance.create(':memory:');
  const connection = await instance.connect();
  await connection.run(
    'CREATE TABLE orders (_id VARCHAR, status VARCHAR, country VARCHAR, total DOUBLE, tags VARCHAR[])',
  );
  const appender = await connection.createAppender('orders');
  return {
    insert(docs) {
      for (const { _id, status, customer, total, tags } of docs) {
        for (const text of [_id, status, customer.country]) appender.appendVarchar(text);
        appender.appendDouble(total);
        appender.appendList(tags, LIST(VARCHAR));
        appender.endRow();
      }
    },
    finishLoading: () => appender.closeSync(),
    /** Prepares the query's `sql`. The function that it gives takes the parameters, and resolves to row objects. */
    async finder({ sql }) {
      const statement = await connection.prepare(sql);
      return async (values) => {
        statement.bind(values);
        return (await statement.runAndReadAll()).getRowObjects();
      };
    },
    close() {
      connection.closeSync();
      instance.closeSync();
    },
  };
}
