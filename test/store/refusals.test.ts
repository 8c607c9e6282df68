// A store that refuses writes for a while: a browser's full quota, or a host's database that is busy.
import fc from 'fast-check';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { holdStore, Records } from '#src/store/records.js';
import { anyWrite, deletionsOf, Model, numbered, openCollection, TINY } from '../documents/harness.ts';
import { FakeHost } from '../source/fake-host.ts';
import { FakeStore } from './fake-store.ts';

beforeEach(() => vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] }));
afterEach(() => vi.useRealTimers());

const FULL = { error: new DOMException('', 'QuotaExceededError'), lands: false };
const BUSY = { error: new Error('database is locked'), lands: false };
const TIMED_OUT = { error: new Error('timed out'), lands: true };

class RefusingStore extends FakeStore {
  refusal = undefined;

  async batch(...args) {
    const { refusal } = this;
    if (!refusal || refusal.lands) await super.batch(...args);
    if (refusal) throw refusal.error;
  }
}

// So small a cache keeps almost nothing, so that what was refused has to be read again.
const OPTIONS = { ...TINY, cacheMb: 0.002 };
const anyStep = fc.oneof(
  fc.array(anyWrite(12), { minLength: 1, maxLength: 5 }),
  fc.constantFrom('refuse', 'accept', 'query', 'wait', 'crash'),
);

test.each([
  ['own', 'full', FULL],
  ['copied', 'busy', BUSY],
  ['hosted', 'busy', BUSY],
  ['hosted', 'timing out', TIMED_OUT],
])('%s documents are right while the store is %s, and all is saved afterwards', async (mode, _, refusal) => {
  async function run(steps) {
    const [store, host] = [new RefusingStore(), mode === 'own' ? undefined : new FakeHost()];
    const open = (store) => openCollection({ ...OPTIONS, store, source: host?.source(mode) });
    const db = await open(store);
    const [view, model] = [db.index(), new Model()];

    /** Gives how many documents a database that is opened after a crash has to map. */
    async function crash() {
      const copy = await open(store.copy());
      const copied = copy.index();
      expect([await copied.rows(), await copy.all(), copy.errors]).toEqual([model.rows(), model.all(), []]);
      await copy.close();
      return copied.mapped;
    }

    async function write(docs) {
      try {
        await (host ? host.write(docs) : db.update(docs));
        model.update(docs);
      } catch (error) {
        expect([error.status, error.error, store.refusal]).toEqual([507, 'quota_exceeded', FULL]);
      }
    }

    // A few changes of a host earn no checkpoint, unless one is a deletion.
    const last = [...numbered(1), ...deletionsOf(numbered(1, 13))];
    for (const step of [numbered(14), ...steps, 'accept', last, 'query', 'wait']) {
      if (step === 'refuse' || step === 'accept') store.refusal = step === 'refuse' ? refusal : undefined;
      else if (step === 'query') expect([await view.rows(), await db.all()]).toEqual([model.rows(), model.all()]);
      else if (step === 'wait') await vi.advanceTimersByTimeAsync(60_000);
      else if (step === 'crash') await crash();
      else await write(step);
    }
    expect(await crash()).toBe(0);
    expect(db.errors.filter(({ error }) => error !== (host ? 'store_error' : 'quota_exceeded'))).toEqual([]);
    await db.close();
  }
  await fc.assert(fc.asyncProperty(fc.array(anyStep, { maxLength: 25, size: 'max' }), run), { numRuns: 25 });
});

test('a write that is refused for space leaves no trace, even as a checkpoint runs', async () => {
  const store = new RefusingStore();
  const db = await openCollection({ store });
  await db.update([{ _id: '_local/kept', n: 1 }, ...numbered(1)]);
  store.refusal = FULL;
  const refused = db.update([{ _id: '_local/kept', n: 2 }, { _id: 'refused' }]).catch(({ error }) => error);
  await vi.advanceTimersByTimeAsync(60_000);
  expect(await refused).toBe('quota_exceeded');
  store.refusal = undefined;
  await db.update(numbered(1, 1));
  expect([await db.all(), (await db.get('_local/kept')).n]).toEqual([numbered(2), 1]);
  await db.close();
  expect(store.holds('refused')).toBe(false);
});

test('no read starts once the records are closed', async () => {
  const store = new FakeStore();
  const records = new Records(await holdStore(store));
  await records.close();
  for (const read of [() => records.read('a'), () => records.first({ gte: 'a', lt: 'z' })]) {
    await expect(read()).rejects.toMatchObject({ error: 'database_closed' });
  }
  expect(store.calls).toBe(0);
});
