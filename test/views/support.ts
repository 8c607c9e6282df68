import { open } from 'mangrove-query';
import { afterAll, beforeAll, beforeEach, expect, onTestFinished } from 'vitest';

export const SANDBOXES = ['isolated-vm', 'quickjs'];

/** A database with `docs`, closed when the test ends. `errors` collects what `onError` hears. */
export async function database(docs = [], options = {}) {
  const errors = [];
  const db = await open({ onError: (error) => errors.push(error), ...options });
  onTestFinished(() => db.close());
  await db.update(docs);
  return Object.assign(db, { errors });
}

/** Keeps a worker alive for a whole suite, so that its databases need not each start one. */
export function keepWarm(sandbox) {
  let db: Awaited<ReturnType<typeof open>>;
  beforeAll(async () => {
    db = await open({ sandbox });
    await db.defineView('keep/warm', { map: '() => {}' });
  });
  beforeEach(async () => {
    await db.put({});
    await db.query('keep/warm');
  });
  afterAll(() => db.close());
}

/** A design document. A view is its map's source, or `{ map, reduce }`. */
export const design = (name, views, rest = {}) => ({
  _id: `_design/${name}`,
  views: Object.fromEntries(
    Object.entries(views).map(([view, map]) => [view, typeof map === 'string' ? { map } : map]),
  ),
  ...rest,
});

export const numbered = (count) =>
  Array.from({ length: count }, (_, n) => ({ _id: `d${String(n).padStart(6, '0')}`, n }));

export const keysOf = ({ rows }) => rows.map((row) => row.key);
export const valuesOf = ({ rows }) => rows.map((row) => row.value);

/** The error that `promise` rejects with. */
export const failureOf = (promise) =>
  promise.then(
    (answer) => expect.unreachable(`It answered ${JSON.stringify(answer)?.slice(0, 200)}`),
    (error) => error,
  );

export async function expectLimit(promise, limit, { index, id }) {
  const error = await failureOf(promise);
  expect(error).toMatchObject({ name: 'QueryError', status: 400, error: 'limit_exceeded', index });
  expect(error.id).toBe(id);
  for (const name of [`limits.${limit}`, index, id ?? '']) expect(error.reason).toContain(name);
}
