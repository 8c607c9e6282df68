/** Dates to and from text, in MongoDB's `%` formats. */
import { DateTime } from 'luxon';
import { needs } from '../values.js';
import { clockOf, ifValid, instantOf, MINUTE, NEUTRAL, PARTS, UTC, weekOf, type Zone, zoneOf } from './calendar.js';
import { refuse } from './operator.js';

/** The specifiers that stand for a number: the part of the date, and its digits. */
const NUMBERS: Record<string, readonly [keyof typeof PARTS, number]> = {
  Y: ['year', 4],
  G: ['weekYear', 4],
  m: ['month', 2],
  V: ['weekNumber', 2],
  d: ['day', 2],
  j: ['ordinal', 3],
  u: ['weekday', 1],
  H: ['hour', 2],
  M: ['minute', 2],
  S: ['second', 2],
  L: ['millisecond', 3],
};

const MONTHS = 'January February March April May June July August September October November December'.split(' ');

/** The number of a month, from its English name or the first three letters of that. It is 0 for any other word. */
const monthNamed = (name: string): number =>
  1 + MONTHS.findIndex((it) => [it, it.slice(0, 3)].some((form) => form.toLowerCase() === name.toLowerCase()));

const padded = (value: unknown, digits: number): string => String(value).padStart(digits, '0');

export function formatDate(instant: number, format: string, zone: Zone): string {
  const shown = clockOf(instant, zone);
  let text = '';
  for (let at = 0; at < format.length; at++) {
    text += format[at] === '%' ? specified(format.charAt(++at), shown, instant) : format[at];
  }
  return text;
}

function specified(letter: string, shown: Date, instant: number): string {
  if (Object.hasOwn(NUMBERS, letter)) return padded(PARTS[NUMBERS[letter][0]](shown), NUMBERS[letter][1]);
  if (letter === 'b' || letter === 'B') return MONTHS[shown.getUTCMonth()].slice(0, letter === 'b' ? 3 : undefined);
  if (letter === 'w') return String(shown.getUTCDay() + 1);
  if (letter === 'U') return padded(weekOf(shown), 2);
  const minutes = Math.trunc((shown.getTime() - instant) / MINUTE);
  if (letter === 'Z') return String(minutes);
  if (letter !== 'z') return letter === '%' ? '%' : refuse('a format with known specifiers', `%${letter}`);
  return (minutes < 0 ? '-' : '+') + padded(Math.floor(Math.abs(minutes) / 60), 2) + padded(Math.abs(minutes) % 60, 2);
}

interface Parsed {
  readonly wall: DateTime | undefined;
  /** The zone that the text itself names. */
  readonly zone?: Zone;
}

/** The instant that `text` names. It is read in `zone`, unless it has one of its own. */
export function parseDate(text: string, format: string | undefined, zone: Zone): number {
  const parsed = format === undefined ? parseFreely(text.trim()) : parseAs(text, format);
  if (!parsed?.wall) return refuse(format === undefined ? 'the text of a date' : `a date as ${format}`, text);
  if (parsed.zone && zone !== UTC) refuse('either a time zone, or text that has one', text);
  return instantOf(parsed.wall, parsed.zone ?? zone);
}

function parseAs(text: string, format: string): Parsed | undefined {
  const parts: Record<string, number> = {};
  let zone: Zone | undefined;
  let rest = text;
  const take = (pattern: RegExp): string | undefined => {
    const [taken] = pattern.exec(rest) ?? [];
    rest = rest.slice(taken?.length);
    return taken;
  };
  for (const [token, letter] of format.matchAll(/%([^%])|%%|./gs)) {
    if (letter === undefined) {
      if (rest[0] !== token[0]) return undefined;
      rest = rest.slice(1);
    } else if (Object.hasOwn(NUMBERS, letter)) {
      const [part, width] = NUMBERS[letter];
      const digits = take(new RegExp(`^\\d{${'MS'.includes(letter) ? width : 1},${width}}`));
      if (!digits) return undefined;
      // Here, but not when it writes, MongoDB counts the days of the year from 0.
      parts[part] = Number(letter === 'L' ? digits.padEnd(3, '0') : digits) + Number(letter === 'j');
    } else if (letter === 'b' || letter === 'B') {
      parts.month = monthNamed(take(/^[a-z]+/i) ?? '');
    } else if (letter === 'z') zone = namedZone(take(/^([+-][\d:]+|[a-z_/]+)/i) ?? '');
    else if (letter === 'Z') {
      const offset = Number(take(/^[+-]\d+/)) * MINUTE;
      zone = () => offset;
    } else refuse('a format with known specifiers', token);
  }
  const isIso = 'weekYear' in parts;
  const isWhole = isIso || ('year' in parts && ('ordinal' in parts || ('month' in parts && 'day' in parts)));
  const isMixed = isIso
    ? 'year' in parts || 'month' in parts || 'day' in parts
    : 'weekday' in parts || 'weekNumber' in parts;
  return rest === '' && isWhole && !isMixed
    ? { wall: ifValid(() => DateTime.fromObject(parts, NEUTRAL)), zone }
    : undefined;
}

/** Those of RFC 2822, and of central Europe. */
const ABBREVIATIONS: Record<string, string> = {
  Z: '+00',
  EST: '-05',
  EDT: '-04',
  CST: '-06',
  CDT: '-05',
  MST: '-07',
  MDT: '-06',
  PST: '-08',
  PDT: '-07',
  CET: '+01',
  CEST: '+02',
};

const namedZone = (name: string): Zone =>
  zoneOf(ABBREVIATIONS[name.toUpperCase()] ?? (name.replace(/^(GMT|UTC)/i, '') || '+00'));

/** A zone can only follow a time of day. */
const ZONE_AT_END =
  /(?<=:\d\d(?:\.\d{1,9})?|T\d{6}|[ap]m|-\d\d(?=Z)) ?(Z|GMT|UTC|[ECMP][SD]T|CES?T|(?:GMT|UTC)?[+-]\d\d(?::?\d\d)?)$/i;
/** The name of a month is first written as # and its number, since Luxon would read it in the program's calendar. */
const DAYS = [
  'yyyy-M-d',
  'yyyy/M/d',
  'M/d/yyyy',
  'd.M.yyyy',
  'd-M-yyyy',
  'd-#M-yyyy',
  '#M d yyyy',
  'd #M yyyy',
  '#M yyyy',
];
const CLOCKS = ['H:mm', 'H:mm:ss', 'H:mm:ss.u', 'h:mm a', 'h:mm:ss a', 'h:mma', 'h a', 'ha'];
const MAX_DATE_LENGTH = 100;

/** ISO 8601, and the usual English forms. */
function parseFreely(text: string): Parsed | undefined {
  if (text.length > MAX_DATE_LENGTH) return undefined;
  const [suffix = '', name] = ZONE_AT_END.exec(text) ?? [];
  const local = text.slice(0, text.length - suffix.length);
  const zone = name === undefined ? undefined : namedZone(name);
  if (/^\d{4}(-\d\d|\d{4}|-?W)/.test(local)) {
    const wall = ifValid(() => DateTime.fromISO(local.replace(' ', 'T'), NEUTRAL));
    if (wall) return { wall, zone };
  }
  const plain = local
    .replace(/^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? /i, '')
    .replace(/(?<=\d)(st|nd|rd|th)\b|,/g, '')
    .replace(/[a-z]{3,}/i, (word) => `#${monthNamed(word)}`)
    .replace(/\s+/g, ' ');
  const [first, second] = /^(\d\d?)[-./](\d\d?)[-./]\d{4}/.exec(plain)?.slice(1).map(Number) ?? [];
  if (first !== second && first <= 12 && second <= 12) {
    throw needs(
      'a date whose day and month could be swapped',
      '$dateFromString with a format, such as "%d/%m/%Y"',
      text,
    );
  }
  const clocks = /:|[ap]m$/i.test(plain) ? CLOCKS.map((clock) => ` ${clock}`) : [''];
  for (const format of DAYS.flatMap((day) => clocks.map((clock) => day + clock))) {
    const wall = ifValid(() => DateTime.fromFormat(plain, format, NEUTRAL));
    if (wall) return { wall, zone };
  }
  return undefined;
}
