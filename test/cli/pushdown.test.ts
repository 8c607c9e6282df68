import { expect, test } from 'vitest';
import { fieldsOfMap, fieldsOfSelector } from '#src/cli/pushdown.js';

test.each([
  [{}, []],
  [{ 'a.b': 1, 'c\\.d': { e: 2 }, $or: [{ f: 1 }, { $not: { '\\$g': 1 } }] }, [['a', 'b'], ['c.d'], ['f'], ['$g']]],
  [{ a: 1, $keyMapMatch: { $eq: 'b' } }, undefined],
  [{ $or: [{ a: 1 }, {}] }, undefined],
  [{ $or: [{ a: 1 }, { $eq: { b: 1 } }] }, undefined],
])('the selector %j reads %j', (selector, fields) => expect(fieldsOfSelector(selector)).toEqual(fields));

test.each([
  ['doc => emit(doc.a.b, doc.prénom)', [['a', 'b'], ['prénom']]],
  ['function (d) { if (d.a) emit(d.b.join(), 1); }', [['a'], ['b']]],
  ['doc => emit(doc.a.hasOwnProperty("b"))', [['a']]],
  ['doc => emit(doc.a, doc)', undefined],
  ['doc => emit(doc["a"])', undefined],
  ['doc => emit({ ...doc })', undefined],
  ['({ a }) => emit(a)', undefined],
  ['(doc, b = doc) => emit(b.a)', undefined],
  ['doc => doc.hasOwnProperty("a") && emit(1)', undefined],
  ['function (doc) { emit(arguments[0].a); }', undefined],
  ['function (doc) { emit(eval("do" + "c").a); }', undefined],
  ['doc => emit(d\\u006fc.a)', undefined],
  ['function first(d) { return d.a; } function (doc) { emit(doc.b, first(doc)); }', undefined],
])('the map %s reads %j', (source, fields) => expect(fieldsOfMap(source)).toEqual(fields));
