import { afterEach, expect, test, vi } from 'vitest';
import { environmentOf } from '#mapreduce/index.js';

afterEach(() => vi.unstubAllEnvs());

const lib = { dates: { day: 'exports.of = (text) => new\nDate(text).getDay()' } };

test.each([
  ['(doc) => emit(new Date(doc.at).getHours())', null, true],
  ['(doc) => emit(doc.name.toLocaleUpperCase())', null, true],
  ['(doc) => emit(new Intl.NumberFormat().format(doc.n))', null, true],
  ['(doc) => emit(require("views/lib/dates/day").of(doc.at))', lib, true],
  ['(doc) => emit(doc.dueDate, doc.locale)', lib, false],
  ['(doc) => emit(require("views/lib/one").n)', { one: 'exports.n = 1' }, false],
])('whether %s is signed with the time zone', (source, lib, isSigned) => {
  vi.stubEnv('TZ', 'Asia/Tokyo');
  expect(environmentOf(source, lib).timeZone).toBe(isSigned ? 'Asia/Tokyo' : undefined);
});
