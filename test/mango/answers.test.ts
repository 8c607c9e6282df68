import fc from 'fast-check';
import { find, open } from 'mangrove-query';
import { expect, test } from 'vitest';
import { TINY } from '../documents/harness.ts';
import { FakeStore } from '../store/fake-store.ts';
import { batchOf, doc, ids, indexes, scan, selector, sort, write } from './model.ts';

const request = fc.record({ selector, sort, couch_rules: fc.constantFrom(false, false, true) });
const requests = fc.array(request, { minLength: 10, maxLength: 10 });
const inAnyOrder = (docs) => ids(docs).sort();

async function filled(docs, definitions, options = {}) {
  const db = await open(options);
  await db.update(docs);
  for (const definition of definitions) await db.createIndex(definition);
  return { db, model: new Map(docs.map((it) => [it._id, it])) };
}

test('find, count, stream and modify agree with a scan, with and without CouchDB’s rules', async () => {
  await fc.assert(
    fc.asyncProperty(batchOf(doc, 20), indexes, requests, fc.boolean(), async (docs, definitions, asked, isPaged) => {
      const { db, model } = await filled(docs, definitions, isPaged ? { ...TINY, store: new FakeStore() } : {});
      for (const request of asked) {
        const expected = scan(model, request);
        const matches = scan(model, { selector: request.selector }).length;
        expect(await db.count({ selector: request.selector })).toBe(matches);
        expect(await db.count({ ...request, skip: 1, limit: 3 })).toBe(expected.slice(1, 4).length);
        const { docs: found } = await db.find(request);
        expect(inAnyOrder(found)).toEqual(inAnyOrder(expected));
        if (request.sort.length > 0) expect(found).toEqual(expected);
        const streamed = [];
        for await (const it of db.stream(request)) streamed.push(it);
        expect(streamed).toEqual(found);
        const offered = [];
        await db.modify(request, (it) => void offered.push(it));
        expect(inAnyOrder(offered)).toEqual(inAnyOrder(expected));
        await db.explain(request, { analyze: true });
      }
      await db.close();
    }),
  );
});

test('a sort of an array orders every match as a scan does', () => {
  fc.assert(
    fc.property(batchOf(doc, 20), selector, sort, fc.nat(20), (docs, selector, sort, limit) => {
      // An array's ties keep its order, so the ids are asked for.
      const request = { selector, sort: [...sort, { _id: 'asc' }] };
      const expected = scan(new Map(docs.map((it) => [it._id, it])), request);
      expect(find(docs, { ...request, limit }).docs).toEqual(expected.slice(0, limit));
    }),
  );
});

test('strict mode answers with the same documents, or refuses as CouchDB does', async () => {
  await fc.assert(
    fc.asyncProperty(batchOf(doc, 20), indexes, requests, async (docs, definitions, asked) => {
      const { db, model } = await filled(docs, definitions, { strict: true });
      for (const request of asked) {
        const answer = await db.find({ ...request, limit: 100 }).catch((error) => error);
        if (answer.error)
          expect(request.sort.length > 0 && answer.error).toMatch(/no_usable_index|unsupported_mixed_sort/);
        else {
          expect(inAnyOrder(answer.docs)).toEqual(inAnyOrder(scan(model, { ...request, couch_rules: true })));
          const { bookmark } = await db.find({ ...request, limit: 2 });
          expect((await db.find({ ...request, bookmark, limit: 100 })).docs).toEqual(answer.docs.slice(2));
        }
      }
    }),
  );
});

test('a document that did not change appears once, whatever is written or indexed between pages', async () => {
  const between = fc.record({
    writes: batchOf(write, 2),
    last: fc.constantFrom('keep', 'delete', 'change'),
    toggle: fc.nat(7),
  });
  await fc.assert(
    fc.asyncProperty(
      batchOf(doc, 20),
      indexes,
      request,
      fc.array(between, { minLength: 6, maxLength: 6 }),
      async (docs, definitions, request, steps) => {
        const { db, model } = await filled(docs, definitions);
        const untouched = new Set(ids(scan(model, request)));
        const seen = [];
        for (let page = await db.find({ ...request, limit: 2 }); page.docs.length > 0; ) {
          seen.push(...ids(page.docs));
          const step = steps.shift();
          if (step) {
            const last = page.docs.at(-1);
            const edits = {
              keep: [],
              delete: [{ _id: last._id, _deleted: true }],
              change: [{ ...last, a: 'z', b: -1 }],
            };
            for (const batch of [edits[step.last], step.writes]) {
              await db.update(batch);
              for (const { _id } of batch) untouched.delete(_id);
            }
            const index = definitions[step.toggle];
            if (index) await db.deleteIndex(index).catch(() => db.createIndex(index));
          }
          page = await db.find({ ...request, limit: 2, bookmark: page.bookmark });
        }
        expect(seen.filter((id) => untouched.has(id)).sort()).toEqual([...untouched].sort());
      },
    ),
    { numRuns: 3 * fc.readConfigureGlobal().numRuns },
  );
});

test('a host’s documents give the answers of our own', async () => {
  await fc.assert(
    fc.asyncProperty(batchOf(doc, 20), indexes, requests, async (docs, definitions, asked) => {
      const source = {
        changes: (since) => ({ docs: since ? [] : docs, seq: 1, done: true }),
        fetch: async (wanted) => docs.filter((it) => wanted.includes(it._id)),
      };
      const hosted = await open({ source });
      for (const definition of definitions) await hosted.createIndex(definition);
      const { db } = await filled(docs, definitions);
      for (const request of asked) {
        const first = await db.find({ ...request, limit: 3 });
        expect((await hosted.find({ ...request, limit: 3 })).docs).toEqual(first.docs);
        const next = { ...request, bookmark: first.bookmark };
        expect((await hosted.find(next)).docs).toEqual((await db.find(next)).docs);
        expect(await hosted.count(request)).toBe(await db.count(request));
      }
    }),
  );
});

test('a watched result equals a fresh query after every write, and is told only when it changes', async () => {
  const paging = fc.record({
    skip: fc.nat(2),
    limit: fc.option(fc.nat(5), { nil: undefined }),
    fields: fc.constantFrom(undefined, ['c']),
  });
  const batches = fc.array(batchOf(write, 3), { maxLength: 15, size: 'max' });
  await fc.assert(
    fc.asyncProperty(
      batchOf(doc, 12),
      indexes,
      request,
      paging,
      batches,
      async (docs, definitions, asked, paging, batches) => {
        const { db } = await filled(docs, definitions);
        const request = { ...asked, ...paging, sort: asked.sort.length > 0 ? asked.sort : ['_id'] };
        const heard = [];
        db.watch(request, (answer) => heard.push(JSON.stringify(answer.docs)));
        const expected = [];
        for (const batch of [[], ...batches]) {
          await db.update(batch);
          const fresh = JSON.stringify((await db.find(request)).docs);
          if (fresh !== expected.at(-1)) expected.push(fresh);
          expect(heard).toEqual(expected);
        }
      },
    ),
  );
});
