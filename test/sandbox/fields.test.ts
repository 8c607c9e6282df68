import { mapReduce } from 'mangrove-query';
import { describe, expect, test } from 'vitest';
import { fieldsRead, pick } from '#mapreduce/fields.js';
import { keepWarm, SANDBOXES } from '../views/support.ts';

const doc = JSON.parse(
  '{"a":{"b":1,"c":{"d":2,"e":3}},"list":[{"b":4}],"s":"text","none":null,"café":5,"caf":6,"$":7,"__proto__":8,"toString":9}',
);

test('only the fields that a map names are sent', () => {
  const text = 'function (d) { if (d.a?.c.d && d.s.trim()) emit(d.list.length, d.gone.x); }';
  const sent = JSON.stringify(pick(doc, fieldsRead([{ source: text, text }])));
  expect(JSON.parse(sent)).toEqual({ a: { c: { d: 2 } }, s: 'text', list: [{ b: 4 }] });
});

describe.each(SANDBOXES)('on %s, a map sees in a large batch what it sees in a single document', (sandbox) => {
  keepWarm(sandbox);

  test.each([
    'function (doc) { emit(doc.a.b, [doc.a.c.d, doc.list[0].b, doc.s.length, doc.none, doc.gone]); }',
    '(doc) => emit(doc.a.c.d, doc.a)',
    'doc => emit(doc.a, doc.a.c.d)',
    'doc => emit(doc.café, doc.$)',
    '$ => emit($.a.b, $.$)',
    'doc => emit(doc.a["c"], doc?.s)',
    'doc => emit(doc["s"], doc.a.b)',
    'doc => emit(doc\n.s, doc.a\n.c)',
    'doc => emit(doc.a.b, doc/**/.s)',
    'doc => emit(doc.a.b, Object.keys(doc.a))',
    'doc => emit(doc.a.b, { doc })',
    'doc => emit(doc.a.b, { ...doc })',
    `doc => emit(doc.a.b, \`\${doc.s}\`)`,
    'doc => emit(doc.hasOwnProperty("s"), doc.a.b)',
    'doc => emit((doc.a.hasOwnProperty)("c"), doc.a.valueOf?.())',
    'doc => emit(doc.__proto__, doc.a.b)',
    'doc => emit(doc.toString, doc.a.b)',
    'doc => { // doc.a.\n doc.s && emit(doc.a.b); }',
    'doc => emit(d\\u006fc.s, doc.a.b)',
    'doc => emit(eval("d" + "oc").s, doc.a.b)',
    'doc => { with (doc) emit(s, doc.a.b); }',
    '({ s }) => emit(s)',
    '(...all) => emit(all[0].s)',
    'function (doc, other = doc) { emit(other.s); }',
    'function (doc) { emit(arguments[0].s, doc.a.b); }',
    'function helper(doc) { return doc.a.b; }\nfunction (whole) { emit(helper(whole), whole.s); }',
    '(doc => doc.a.b); whole => emit(whole.s)',
    '(function (doc, whole) { emit(whole.s); }).bind(null, 1)',
    'Object.prototype.get = function (name) { return this[name]; }; doc => emit(doc.get("s"))',
  ])('%s', async (map) => {
    const alone = await mapReduce([doc], { map }, {}, { sandbox });
    expect(alone.rows).toHaveLength(1);
    expect((await mapReduce(Array(100).fill(doc), { map }, { limit: 1 }, { sandbox })).rows).toEqual(alone.rows);
  });

  test('documents that are not plain JSON', async () => {
    class Hidden {
      get x() {
        return 1;
      }
    }
    const docs = [{ a: new Date(0) }, { a: new Hidden() }, { a: { toJSON: () => ({ x: 2 }) } }, { a: 'text' }];
    const view = { map: 'doc => emit(0, [doc.a.x, doc.a.length])' };
    const many = await mapReduce([...docs, ...Array(100).fill(docs[0])], view, { limit: 4 }, { sandbox });
    expect(many.rows).toEqual((await mapReduce(docs, view, {}, { sandbox })).rows);
  });
});
