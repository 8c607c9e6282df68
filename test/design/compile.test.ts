import { compileDesign } from 'mangrove-query/design';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { DEFAULT_LIMITS } from '#base/index.js';
import { Sandbox } from '#mapreduce/index.js';
import { Pool } from '#mapreduce/sandbox/pool.js';
import { Validators } from '#src/design/index.js';
import { failureOf, keepWarm, numbered, SANDBOXES } from '../views/support.ts';

keepWarm(undefined);

async function compiled(fields, options?) {
  const design = await compileDesign({ _id: '_design/d', ...fields }, options);
  onTestFinished(() => design.close());
  return design;
}

function countTrips() {
  const spy = vi.spyOn(Pool.prototype, 'run');
  onTestFinished(() => spy.mockRestore());
  return spy;
}

const POSITIVE = 'function (doc) { if (doc.n < 0) throw { forbidden: "negative" }; }';

describe('a validator that is a selector', () => {
  const selector = { 'newDoc.title': { $type: 'string' }, $or: [{ oldDoc: null }, { 'oldDoc.locked': false }] };

  test('tests { newDoc, oldDoc }, with no sandbox', async () => {
    const trips = countTrips();
    const design = await compiled({ language: 'query', validate_doc_update: selector });
    await design.validate({ _id: 'a', title: 'A' });
    await design.validate({ _id: 'a', title: 'A' }, { _id: 'a', locked: false });
    const forbidden = { status: 403, error: 'forbidden', id: 'a' };
    expect(await failureOf(design.validate({ _id: 'a', title: 1 }))).toMatchObject(forbidden);
    expect(await failureOf(design.validate({ _id: 'a', title: 'A' }, { locked: true }))).toMatchObject(forbidden);
    expect(trips).not.toHaveBeenCalled();
  });

  test.each([
    [{ language: 'query', validate_doc_update: { newDoc: { $typ: 'object' } } }, '$typ'],
    [{ language: 'query', validate_doc_update: POSITIVE }, 'must be a selector'],
    [{ validate_doc_update: selector }, 'language "query"'],
  ])('is refused if it could never run: %j', async (fields, hint) => {
    const reason = expect.stringContaining(hint);
    expect(await failureOf(compiled(fields))).toMatchObject({ status: 400, error: 'invalid_design_doc', reason });
  });
});

describe.each(SANDBOXES)('in %s', (sandbox) => {
  keepWarm(sandbox);

  test.each([
    'async function () { throw { forbidden: "no" }; }',
    'function () { return Promise.reject({ forbidden: "no" }); }',
    'function* () { throw { forbidden: "no" }; }',
    'function () { throw true; }',
    'function () { throw undefined; }',
    'function () { var loop = {}; loop.forbidden = loop; throw loop; }',
  ])('a validator never accepts by accident: %s', async (validate_doc_update) => {
    const design = await compiled({ validate_doc_update }, { sandbox });
    expect((await failureOf(design.validate({ _id: 'a' }))).status).toBe(500);
  });

  test('an endless loop names its document, and the next call works', async () => {
    const filters = { f: '(doc) => { while (doc.n === 2); return true; }' };
    const design = await compiled({ filters }, { sandbox, limits: { sandboxMs: 300 } });
    expect(await failureOf(design.filter('f', numbered(4)))).toMatchObject({ error: 'limit_exceeded', id: 'd000002' });
    expect(await design.filter('f', numbered(2))).toEqual([true, true]);
  });

  test.each([
    ['documentBytes', 'return [{ s: "x".repeat(5000) }, ""];'],
    ['documentDepth', 'var v = 1; for (var i = 0; i < 300; i++) v = [v]; return [{ v: v }, ""];'],
  ])('what a handler returns keeps to %s', async (limit, body) => {
    const design = await compiled(
      { updates: { u: `() => { ${body} }` } },
      { sandbox, limits: { documentBytes: 1000 } },
    );
    expect((await failureOf(design.update('u'))).reason).toContain(`limits.${limit}`);
  });
});

test('calls may overlap, and each gets its own answer', async () => {
  const design = await compiled({
    validate_doc_update: POSITIVE,
    updates: { twice: '(doc) => [null, "" + 2 * doc.n]' },
  });
  const docs = numbered(50).map(({ _id, n }) => ({ _id, n: n % 3 ? n : -n - 1 }));
  const [verdicts, updates] = await Promise.all([
    Promise.allSettled(docs.map((doc) => design.validate(doc))),
    Promise.all(docs.map((doc) => design.update('twice', doc))),
  ]);
  expect(verdicts.map(({ reason }) => reason?.id)).toEqual(docs.map(({ _id, n }) => (n < 0 ? _id : undefined)));
  expect(updates).toEqual(docs.map(({ n }) => [null, { body: String(2 * n) }]));
});

test('a write with no user is anonymous', async () => {
  const design = await compiled({ validate_doc_update: '(a, b, userCtx) => { throw { forbidden: userCtx }; }' });
  expect((await failureOf(design.validate({}))).cause).toEqual({ name: null, roles: [] });
});

test('later changes to the design document have no effect, and a closed one refuses calls', async () => {
  const doc = { _id: '_design/d', filters: { f: '() => true' } };
  const design = await compileDesign(doc);
  doc.filters.f = '() => false';
  expect(await design.filter('f', [{}])).toEqual([true]);
  await design.close();
  expect((await failureOf(design.validate({}))).error).toBe('design_closed');
});

test('bad arguments are refused by name', async () => {
  const design = await compiled({ validate_doc_update: POSITIVE, filters: { f: '() => true' } });
  const loop = { _id: 'a', self: {} };
  loop.self = loop;
  for (const [call, hint] of [
    [() => compileDesign('{}'), 'must be an object'],
    [() => compileDesign({ _id: 'app' }), '"_design/"'],
    [() => compiled({ validate_doc_update() {} }), 'the source of a function'],
    [() => compiled({}, { partition: true }), 'Did you mean partitioned?'],
    [() => design.validate(null), 'newDoc'],
    [() => design.validate(loop), 'cannot become JSON'],
    [() => design.filter('f', {}), 'an array'],
  ]) {
    expect(await failureOf(call())).toMatchObject({ status: 400, reason: expect.stringContaining(hint) });
  }
});

describe("a database's validators", () => {
  function validatorsOf(designs) {
    const sandbox = new Sandbox(undefined, DEFAULT_LIMITS);
    onTestFinished(() => sandbox.close());
    const validators = new Validators(sandbox);
    for (const design of designs) validators.set(design._id, design);
    return validators;
  }
  const writesOf = (docs) => docs.map((newDoc) => ({ newDoc, oldDoc: null }));

  test('send a batch to the sandbox together', async () => {
    const validators = validatorsOf([{ _id: '_design/a', validate_doc_update: POSITIVE }]);
    const trips = countTrips();
    await validators.check(writesOf(numbered(200)));
    // The sandbox answers early with what it has when the machine is slow.
    expect(JSON.parse(trips.mock.calls[0][0].input)).toHaveLength(200);
  });

  test('name the first write that any of them refuses, and skip design and local documents', async () => {
    const validators = validatorsOf([
      { _id: '_design/a', validate_doc_update: POSITIVE },
      { _id: '_design/b', language: 'query', validate_doc_update: { 'newDoc.n': { $lt: 10 } } },
    ]);
    const refused = (...ns) => failureOf(validators.check(writesOf(ns.map((n) => ({ _id: `n${n}`, n })))));
    expect([(await refused(1, 10, -1)).id, (await refused(1, -1, 10)).id]).toEqual(['n10', 'n-1']);
    await validators.check(writesOf(['_design/c', '_local/c'].map((_id) => ({ _id, n: -1 }))));
    validators.set('_design/a', undefined);
    validators.set('_design/b', { _id: '_design/b' });
    expect(validators.isEmpty).toBe(true);
  });
});
