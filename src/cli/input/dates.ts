/** Dates as files spell them. `Date.parse` is no help: it takes 05.04.2024 for May, and "Room 1" for a date. */
import { type Json, show } from '../../../base/index.js';
import { BadValue, type InputOptions } from './types.js';

const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const TIME = String.raw`(?:(?:T|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([ap]m)? ?(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?)?`;
const DATE = new RegExp(String.raw`^(?:[a-z]{3,9}, )?(\w+)([-/. ]) ?(\w+),?\2 ?(\d+)${TIME}$`, 'i');
/** Needs no change: a year, a month, or a day that its month has in every year, with no offset from UTC. */
const PLAIN_ISO =
  /^\d{4}(?:-(?:0[1-9]|1[0-2])(?:-(?:0[1-9]|1\d|2[0-8]|(?<!02-)(?:29|30))(?:T\d\d:\d\d(?::\d\d(?:\.\d+)?)?Z?)?)?)?$/;
/** As seconds this is the year 5138, and as milliseconds 1973. */
const LEAST_MILLISECONDS = 1e11;
/** Below this, a number is more likely a spreadsheet's day or an amount than seconds since 1970. */
const LEAST_SECONDS = 1e8;

/** A date as ISO 8601 text, which sorts by time. One with an offset is moved to UTC. */
export function isoDate(value: Json, order: InputOptions['dateOrder']): string {
  if (typeof value === 'string' && PLAIN_ISO.test(value)) return value;
  const iso = typeof value === 'number' ? fromNumber(value) : typeof value === 'string' && fromText(value, order);
  if (iso) return iso;
  throw new BadValue(`${show(value)} is not a date such as 2024-04-05. If it stands for no date, name it with --null.`);
}

/** Whether this is a date that does not start with its year, and so does not sort by time. */
export function isUnsortableDate(text: string): boolean {
  return !/^\d{4}/.test(text) && (fromText(text, 'dmy') ?? fromText(text, 'mdy')) !== undefined;
}

function fromNumber(value: number): string | undefined {
  const digits = String(value);
  if (/^\d{4}$/.test(digits)) return digits;
  if (/^\d{8}$/.test(digits)) return dayOf(digits.slice(0, 4), digits.slice(4, 6), digits.slice(6));
  if (Math.abs(value) < LEAST_SECONDS) return undefined;
  return /^\d{4}-.*/.exec(new Date(Math.abs(value) < LEAST_MILLISECONDS ? value * 1000 : value).toJSON())?.[0];
}

function fromText(text: string, order: InputOptions['dateOrder']): string | undefined {
  if (/^\d+$/.test(text)) return fromNumber(Number(text));
  const [, first, mark, second, third, ...time] = DATE.exec(text.trim()) ?? [];
  if (first === undefined) return undefined;
  let day: string | undefined;
  if (/^\d{4}$/.test(first)) day = dayOf(first, second, third);
  else if (third.length !== 4) return undefined;
  else if (/^\D/.test(first)) day = dayOf(third, first, second);
  else if (/^\D/.test(second)) day = dayOf(third, second, first);
  else {
    // Only the day comes first where dots are used. With slashes or dashes, either may.
    const chosen = order ?? (mark === '.' ? 'dmy' : undefined);
    if (!chosen) throw new BadValue(`${show(text)} may start with the day or the month. Add --date-order dmy or mdy.`);
    day = chosen === 'dmy' ? dayOf(third, second, first) : dayOf(third, first, second);
  }
  return day && time[0] !== undefined ? withTime(day, time) : day;
}

function dayOf(year: string, monthName: string, dayName: string): string | undefined {
  const word = monthName.toLowerCase();
  const month = Number(word) || MONTHS.findIndex((name) => word.length >= 3 && name.startsWith(word)) + 1;
  const day = Number(dayName.replace(/(st|nd|rd|th)$/, ''));
  const exists = month >= 1 && month <= 12 && new Date(Date.UTC(Number(year), month - 1, day)).getUTCDate() === day;
  return exists ? `${year}-${twoDigits(month)}-${twoDigits(day)}` : undefined;
}

function withTime(day: string, [hours, minutes, seconds = '00', fraction, half, zone]: string[]): string | undefined {
  const hour = half ? (Number(hours) % 12) + (/p/i.test(half) ? 12 : 0) : Number(hours);
  if (hour > 23 || Number(minutes) > 59 || Number(seconds) > 59) return undefined;
  const local = `${day}T${twoDigits(hour)}:${minutes}:${seconds}${fraction ? `.${fraction}` : ''}`;
  if (!zone || /^[a-z]/i.test(zone)) return zone ? `${local}Z` : local;
  return new Date(`${local}${zone.slice(0, 3)}:${zone.length > 3 ? zone.slice(-2) : '00'}`).toJSON() ?? undefined;
}

const twoDigits = (value: number): string => String(value).padStart(2, '0');
