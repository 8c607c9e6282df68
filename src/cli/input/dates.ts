/** Dates as files spell them, made ISO 8601 text, which sorts by time. A time with an offset is moved to UTC. */
import { createRequire } from 'node:module';
import { type Json, show } from '../../../base/index.js';
import { BadValue } from './types.js';

export const ORDERS = ['dmy', 'mdy'] as const;
export type Order = (typeof ORDERS)[number];

const TIME =
  /(?:T|,?\s+(?:at\s+)?)(\d\d?):([0-5]\d)(?::([0-5]\d)(?:[.,](\d+))?)?(?:\s?([ap]m))?(?: ?(?:utc|gmt)?(z|utc|gmt|[+-]\d\d(?::?\d\d)?))?/i;
const WEEKDAY = /^(?:\p{L}{3,10},|mon|tue|wed|thu|fri|sat|sun) /iu;
const DAY = /^([\p{L}\d]+)([-/. ]) ?([\p{L}\d]+),?\2 ?(\d+)$/u;
/** The languages whose names of months are read. */
const LOCALES = ['en', 'de', 'fr', 'es', 'it', 'pt', 'nl'];
/** Needs no change: a month, or a day that its month has in every year, perhaps with a local time. */
const PLAIN_ISO = /^\d{4}-(?:0[1-9]|1[0-2])(?:-(?:0[1-9]|1\d|2[0-8]|(?<!02-)(?:29|30))(?:T\d\d:\d\d(?::[\d.]+)?)?)?$/;
const MAX_LENGTH = 64;
/** As seconds this is the year 5138, and as milliseconds 1973. */
const LEAST_MILLISECONDS = 1e11;
/** Below this, a number is more likely an amount than seconds since 1970. */
const LEAST_SECONDS = 1e8;

/** Luxon is slow to load and to parse, and a file repeats its days. */
let luxon: typeof import('luxon') | undefined;
const days = new Map<string, string | undefined>();
const MAX_DAYS = 100_000;

/** The date in `text`, if it is one. A year of two digits leaves the century open, and so is read only on request. */
export function readDate(text: string, order: Order, allowsShortYear = false): string | undefined {
  if (PLAIN_ISO.test(text)) return text;
  if (text.length > MAX_LENGTH) return undefined;
  const [clock = '', ...time] = TIME.exec(text) ?? [];
  const day = text.replace(clock, '');
  const key = `${order} ${allowsShortYear} ${day}`;
  if (!days.has(key)) {
    if (days.size === MAX_DAYS) days.clear();
    days.set(key, readDay(day, order, allowsShortYear));
  }
  const date = days.get(key);
  return date && clock ? withTime(date, time) : date;
}

/** A time of day or a duration such as 9:30, padded so that it sorts as text. */
export function readTime(text: string): string | undefined {
  const [, hours, rest, half] = /^(\d\d?)((?::[0-5]\d){1,2}(?:\.\d+)?)(?: ?([ap]m))?$/i.exec(text) ?? [];
  return rest && String(hourOf(hours, half)).padStart(2, '0') + rest;
}

const hourOf = (hours: string, half: string | undefined): number =>
  half ? (Number(hours) % 12) + (/p/i.test(half) ? 12 : 0) : Number(hours);

function readDay(text: string, order: Order, allowsShortYear: boolean): string | undefined {
  const plain = text
    .replace(WEEKDAY, '')
    .replace(/^(\d{4})[年년] ?(\d+)[月월] ?(\d+)[日일]$/, '$1-$2-$3')
    .replace(/(?<=\d)(st|nd|rd|th|er)\b|\.(?= \p{L})|(?<=\p{L})\.(?= )| de(?= )/gu, '');
  const [, month, year] = /^(\p{L}+)[- ]((?:19|20)\d\d)$/u.exec(plain) ?? [];
  if (month) return dayOf(year, month, '1')?.slice(0, 7);
  const [, first, mark, second, third] = DAY.exec(plain) ?? [];
  // Figures with spaces between them are a phone number, and 2024.1.5 is a version.
  if (first === undefined || /^(\d+ \d+ |\d{4}\.(\d\.|\d+\.\d$))/.test(text)) return undefined;
  if (/^\d{4}$/.test(first)) return dayOf(first, second, third);
  if (third.length !== 4 && (third.length !== 2 || !allowsShortYear)) return undefined;
  const isDayFirst = /^\D/.test(second) || (/^\d/.test(first) && (order === 'dmy' || mark === ' '));
  return isDayFirst ? dayOf(third, second, first) : dayOf(third, first, second);
}

/** The date in a value that is said to be one. A number is a year, 20240405, a spreadsheet's day, or Unix time. */
export function isoDate(value: Json, order?: Order): string {
  const text = typeof value === 'string' || typeof value === 'number' ? String(value).trim() : '';
  const iso = /^-?\d+(\.\d+)?$/.test(text) ? fromNumber(text) : readDate(text, order ?? 'dmy', true);
  // Only the day comes first where dots are used. With slashes or dashes, either may.
  if (!order && /^\d\d?[-/]\d/.test(text) && (iso ?? readDate(text, 'mdy', true))) {
    throw new BadValue(`${show(value)} may start with the day or the month. Add --date-order dmy or mdy.`);
  }
  if (iso) return withFraction(iso);
  throw new BadValue(`${show(value)} is not a date such as 2024-04-05. If it stands for no date, name it with --null.`);
}

/** As text, 10:00:00Z sorts after 10:00:00.5Z. So among times that have fractions, every time needs one. */
export const withFraction = (iso: string): string => iso.replace(/(T\d\d:\d\d:\d\d)Z$/, '$1.000Z');

function fromNumber(digits: string): string | undefined {
  if (/^\d{4}$/.test(digits)) return digits;
  if (/^\d{8}$/.test(digits)) return dayOf(digits.slice(0, 4), digits.slice(4, 6), digits.slice(6));
  const value = Number(digits);
  if (/^\d{5}(\.|$)/.test(digits)) {
    // A spreadsheet counts days from the end of 1899, in local time.
    return new Date(Math.round((value - 25_569) * 86_400) * 1000).toJSON().replace(/(T00:00:00)?\.000Z/, '');
  }
  if (Math.abs(value) < LEAST_SECONDS) return undefined;
  return /^\d{4}-.*/.exec(new Date(Math.abs(value) < LEAST_MILLISECONDS ? value * 1000 : value).toJSON())?.[0];
}

function dayOf(year: string, month: string, day: string): string | undefined {
  luxon ??= createRequire(import.meta.url)('luxon') as typeof import('luxon');
  const { DateTime, Info } = luxon;
  for (const locale of /^\p{L}{3}/u.test(month) ? LOCALES : []) {
    const index = Info.monthsFormat('long', { locale }).findIndex((name) =>
      name.toLowerCase().startsWith(month.toLowerCase()),
    );
    if (index >= 0) return dayOf(year, String(index + 1), day);
  }
  const format = `${'y'.repeat(year.length)} M d`;
  return (
    DateTime.fromFormat(`${year} ${month} ${day}`, format, { locale: 'en-US', zone: 'utc' }).toISODate() ?? undefined
  );
}

function withTime(day: string, [hours, minutes, seconds = '00', digits, half, zone]: string[]): string | undefined {
  const hour = hourOf(hours, half);
  if (hour > 23) return undefined;
  const local = `${day}T${String(hour).padStart(2, '0')}:${minutes}:${seconds}`;
  const fraction = digits ? `.${digits.padEnd(3, '0')}` : '';
  if (!zone || /^[a-z]/i.test(zone)) return `${local}${fraction}${zone ? 'Z' : ''}`;
  const utc = new Date(`${local}${zone.slice(0, 3)}:${zone.length > 3 ? zone.slice(-2) : '00'}`).toJSON();
  return utc?.replace('.000', fraction);
}
