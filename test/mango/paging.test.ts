import fc from 'fast-check';
import { find, open } from 'mangrove-query';
import { expect, test } from 'vitest';

// Few values and many ties, so that rows which the filter drops lie among the matches.
const value = fc.integer({ min: 0, max: 2 });
const documents = fc
  .array(fc.record({ a: value, b: value, c: value }), { minLength: 20, maxLength: 40 })
  .map((docs) => docs.map((doc, i) => ({ _id: `d${10 + i}`, ...doc })));
const condition = fc.oneof(
  value,
  value.map(($gte) => ({ $gte })),
  fc.constant({ $or: [0, 2] }),
);
const fields = (minLength) => fc.shuffledSubarray(['a', 'b', 'c'], { minLength });

test('pages through a compound index equal the whole answer, whichever columns the selector fixes', async () => {
  const selectors = fc.record({ a: condition, b: condition, c: condition });
  await fc.assert(
    fc.asyncProperty(documents, fields(2), selectors, fields(0), fc.boolean(), fc.boolean(), async (...args) => {
      const [docs, columns, selector, sortedBy, descending, strict] = args;
      const db = await open({ strict });
      await db.update(docs);
      await db.createIndex({ ddoc: 'i', index: { fields: columns } });
      const toSort = (names) => names.map((name) => ({ [name]: descending ? 'desc' : 'asc' }));
      const sort = toSort(strict ? columns.slice(0, sortedBy.length) : sortedBy);
      const request = { selector, sort, use_index: 'i', limit: 100 };
      const whole = (await db.find(request)).docs;
      const order = sort.length === 0 ? [...columns, '_id'] : toSort([...(strict ? columns : sortedBy), '_id']);
      expect(whole).toEqual(find(docs, { selector, sort: order }).docs);

      const paged = [];
      for (let bookmark = null; paged.length <= docs.length; ) {
        const page = await db.find({ ...request, limit: 1, bookmark });
        if (page.docs.length === 0) break;
        paged.push(...page.docs);
        bookmark = page.bookmark;
      }
      expect(paged).toEqual(whole);
    }),
    { numRuns: 400 },
  );
});
