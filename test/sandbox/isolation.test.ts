import { describe, expect, test } from 'vitest';
import { database, design, failureOf, keepWarm, keysOf, SANDBOXES } from '../views/support.ts';

describe.each(SANDBOXES)('%s', (sandbox) => {
  keepWarm(sandbox);
  const withViews = (...designs) => database([{ _id: 'a', text: 'x\0\ud800\u2028\n😀' }, ...designs], { sandbox });

  test('map code has no process, files, network or timers', async () => {
    const map = `function (doc) {
      const world = doc.constructor.constructor('return this')();
      emit(['process', 'fetch', 'setTimeout', 'Buffer', 'WebAssembly', 'std', 'os'].filter((name) => name in world));
      try { require('fs'); } catch (error) { emit(error.message); }
    }`;
    const db = await withViews(design('s', { v: map }));
    expect(keysOf(await db.query('s/v'))).toEqual(['require found no module "fs" in views.lib.', []]);
  });

  test('design documents share nothing', async () => {
    const db = await withViews(
      design('writer', { v: '() => { globalThis.secret = Object.prototype.leak = 1; emit(secret); }' }),
      design('reader', { v: '(doc) => emit([typeof secret, typeof doc.leak])' }),
    );
    expect(keysOf(await db.query('writer/v'))).toEqual([1]);
    expect(keysOf(await db.query('reader/v'))).toEqual([['undefined', 'undefined']]);
  });

  test('every string crosses both ways unharmed', async () => {
    const db = await withViews();
    expect(keysOf(await db.query({ map: '(doc) => emit(doc.text)' }))).toEqual(['x\0\ud800\u2028\n😀']);
  });

  test('code that spoils the built-ins gets an error, not the host', async () => {
    const db = await withViews(design('s', { v: '() => { Array.prototype.toJSON = () => 7; emit(1); }' }));
    expect(await failureOf(db.query('s/v'))).toMatchObject({ error: 'sandbox_crashed', index: 's/v' });
  });

  test('a promise left rejected harms nothing', async () => {
    const db = await withViews(design('s', { v: '() => { Promise.reject(new Error("late")); emit(1); }' }));
    expect(keysOf(await db.query('s/v'))).toEqual([1]);
  });

  test.each([
    'function named(doc) { emit(1); }',
    'function helper() { return 1; }\nfunction named(doc) { emit(helper()); } // function decoy() {}',
    'function helper() { return 1; }\n(doc) => emit(helper())',
    'const one = function () { return 1; }\nfunction (doc) { [0].forEach(function () { emit(one()); }); }',
    '"use strict"; function (doc) { emit(this === undefined ? 1 : 0); }',
  ])('the function is the one that the source ends in: %j', async (map) => {
    expect(keysOf(await (await withViews()).query({ map }))).toEqual([1]);
  });

  test('more design documents than a worker keeps open all answer', async () => {
    const names = Array.from({ length: 40 }, (_, i) => i);
    const db = await withViews(...names.map((i) => design(i, { v: `() => emit(${i})` })));
    const answers = await Promise.all(names.map((i) => db.query(`${i}/v`)));
    expect(answers.flatMap(keysOf)).toEqual(names);
  });
});
