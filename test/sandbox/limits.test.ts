import { describe, expect, test } from 'vitest';
import {
  database,
  design,
  expectLimit,
  failureOf,
  keepWarm,
  keysOf,
  numbered,
  SANDBOXES,
  valuesOf,
} from '../views/support.ts';

const docs = numbered(100);
const culprit = { index: 's/v', id: 'd000070' };
const on70 = (code) => `function (doc) { if (doc.n === 70) { ${code} } emit(doc.n); }`;
const nest = (depth) => `var v = 1; for (var i = 0; i < ${depth}; i++) v = [v];`;

describe.each([...SANDBOXES, 'a trusted function'])('limits on rows, with %s', (kind) => {
  const sandbox = SANDBOXES.includes(kind) ? kind : undefined;
  if (sandbox) keepWarm(sandbox);

  async function query({ map, reduce }, limits) {
    const db = await database(docs, { sandbox, limits });
    const real = (source) => source && new Function('emit', `return ${source}`);
    const trusted = { map: (doc, emit) => real(map)(emit)(doc), reduce: real(reduce)?.() };
    await db.defineView('s/v', sandbox ? { map, reduce } : trusted);
    return Object.assign(await db.query('s/v'), { errors: db.errors });
  }

  test.each([
    ['emitRows', 'for (;;) emit(1);', {}],
    ['emitRows', 'try { emit(1); emit(2); emit(3); } catch (e) { return; }', { emitRows: 2 }],
    ['emitBytes', 'emit("水".repeat(40));', { emitBytes: 100 }],
    ['emitBytes', 'for (var i = 0; i < 50; i++) emit(i);', { emitBytes: 100 }],
    ['documentDepth', `${nest(201)} emit(v);`, {}],
    ['documentDepth', `${nest(50_000)} emit(1, v);`, {}],
  ])('%s: %s', (limit, code, limits) => expectLimit(query({ map: on70(code) }, limits), limit, culprit));

  test('rows right at the limits are kept', async () => {
    expect((await query({ map: on70(`${nest(200)} emit(v);`) }, { emitRows: 2 })).total_rows).toBe(101);
    expect((await query({ map: on70(`${nest(1000)} emit(v);`) }, { documentDepth: 1000 })).total_rows).toBe(101);
  });

  test('a reducer must shrink its input once its output is large', async () => {
    const map = on70('');
    const growing = query({ map, reduce: '(keys, values) => [keys, values]' }, { reduceBytes: 200 });
    await expectLimit(growing, 'reduceBytes', { index: 's/v' });
    const deep = query({ map, reduce: `() => { ${nest(300)} return v; }` });
    await expectLimit(deep, 'documentDepth', { index: 's/v' });
    expect(valuesOf(await query({ map, reduce: '() => 123456' }, { reduceBytes: 1 }))).toEqual([123456]);
  });

  test.each([
    'throw new Error("no");',
    'var v = []; v.push(v); emit(v);',
    'emit(1n);',
    '(function again() { again(); })();',
    'throw null;',
  ])('a map that throws loses one document, and onError hears of it: %s', async (code) => {
    const { total_rows, errors } = await query({ map: on70(code) });
    expect(total_rows).toBe(99);
    expect(errors).toMatchObject([{ error: 'map_runtime_error', ...culprit }]);
  });

  test('a reducer that throws gives null, and onError hears of it', async () => {
    const { rows, errors } = await query({ map: on70(''), reduce: '() => { throw new Error("no"); }' });
    expect(rows).toEqual([{ key: null, value: null }]);
    expect(errors[0]).toMatchObject({ error: 'reduce_runtime_error', index: 's/v' });
  });
});

test("a query's key may be no deeper than a document", async () => {
  const db = await database([]);
  const startkey = Array.from({ length: 100_000 }).reduce((inner) => [inner], 1);
  expect((await failureOf(db.allDocs({ startkey }))).reason).toContain('limits.documentDepth');
});

describe.each(SANDBOXES)('runaway code in %s', (sandbox) => {
  const impatient = { sandbox, limits: { sandboxMs: 300 } };

  test.each(['for (;;);', '/(a+)+$/.test("a".repeat(50) + "b");'])(
    '%s fails its view alone, until fixed',
    async (code) => {
      const db = await database([...docs, design('s', { v: on70(code), sibling: on70('') })], impatient);
      const failing = expectLimit(db.query('s/v'), 'sandboxMs', culprit);
      expect((await db.query('s/sibling')).total_rows).toBe(100);
      await failing;
      await db.update([{ _id: culprit.id, n: -1 }]);
      expect((await db.query('s/v')).total_rows).toBe(100);
    },
  );

  test('while one view loops, its siblings and other design documents answer', async () => {
    const views = [design('s', { v: on70('for (;;);'), sibling: on70('') }), design('other', { v: on70('') })];
    const db = await database([...docs, ...views], { sandbox, limits: { sandboxMs: 1e6 } });
    const stop = new AbortController();
    const looping = failureOf(db.query('s/v', {}, { signal: stop.signal }));
    for (const name of ['other/v', 's/sibling']) expect((await db.query(name)).total_rows).toBe(100);
    stop.abort();
    expect((await looping).error).toBe('aborted');
  });

  test.each([
    ['for (var all = []; ; ) all.push({ list: [all.length] });', 30_000, /sandboxMemoryMb/],
    // V8 cannot interrupt this one, and fills memory slowly.
    ['Array(2 ** 27).fill(1.5);', 300, /sandboxMemoryMb|sandboxMs/],
  ])('a memory bomb fails its view alone: %s', async (code, sandboxMs, limit) => {
    const limits = { sandboxMemoryMb: 16, sandboxMs };
    const db = await database([...docs, design('s', { v: on70(code), sibling: on70('') })], { sandbox, limits });
    expect(await failureOf(db.query('s/v'))).toMatchObject({ reason: expect.stringMatching(limit), ...culprit });
    expect((await db.query('s/sibling')).total_rows).toBe(100);
  });

  test('a loop in a reducer, or before the function, is stopped too', async () => {
    const db = await database(
      [...docs, design('s', { v: { map: on70(''), reduce: '() => { for (;;); }' } })],
      impatient,
    );
    await expectLimit(db.query('s/v', { key: 1 }), 'sandboxMs', { index: 's/v' });
    await expectLimit(db.update([design('t', { v: 'for (;;); () => {}' })]), 'sandboxMs', { index: 't/v' });
  });

  test('the time limit is for each call, not for a batch', async () => {
    const map = '(doc) => { for (const end = Date.now() + 20; Date.now() < end; ); emit(doc.n); }';
    const db = await database(numbered(25), impatient);
    expect(keysOf(await db.query({ map }))).toEqual(numbered(25).map((doc) => doc.n));
  });
});
