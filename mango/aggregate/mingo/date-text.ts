/** Dates to and from text, in MongoDB's `%` formats. */
import { type DateObjectUnits, DateTime, Info } from 'luxon';
import { instantOf, MINUTE, NEUTRAL, UTC, wallOf, weekOf, type Zone, zoneOf } from './calendar.js';
import { refuse } from './operator.js';

/** The specifiers that stand for a number: the part of the date, and its digits. */
const NUMBERS: Record<string, readonly [keyof DateObjectUnits & keyof DateTime, number]> = {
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

const MONTHS = Info.months('long', NEUTRAL);

const padded = (value: unknown, digits: number): string => String(value).padStart(digits, '0');

export function formatDate(instant: number, format: string, zone: Zone): string {
  const wall = wallOf(instant, zone);
  const minutes = Math.trunc(zone(instant) / MINUTE);
  return format.replace(/%(.?)/gs, (specifier, letter: string) => {
    if (Object.hasOwn(NUMBERS, letter)) return padded(wall[NUMBERS[letter][0]], NUMBERS[letter][1]);
    if (letter === 'b' || letter === 'B') return MONTHS[wall.month - 1].slice(0, letter === 'b' ? 3 : undefined);
    if (letter === 'w') return String((wall.weekday % 7) + 1);
    if (letter === 'U') return padded(weekOf(wall), 2);
    if (letter === 'Z') return String(minutes);
    if (letter !== 'z') return letter === '%' ? '%' : refuse('a format with known specifiers', specifier);
    return (
      (minutes < 0 ? '-' : '+') + padded(Math.floor(Math.abs(minutes) / 60), 2) + padded(Math.abs(minutes) % 60, 2)
    );
  });
}

interface Parsed {
  readonly wall: DateTime;
  /** The zone that the text itself names. */
  readonly zone?: Zone;
}

/** The instant that `text` names. It is read in `zone`, unless it has one of its own. */
export function parseDate(text: string, format: string | undefined, zone: Zone): number {
  const parsed = format === undefined ? parseFreely(text.trim()) : parseAs(text, format);
  if (!parsed?.wall.isValid) return refuse(format === undefined ? 'the text of a date' : `a date as ${format}`, text);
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
      const name = take(/^[a-z]+/i)?.toLowerCase();
      parts.month = 1 + MONTHS.findIndex((it) => [it, it.slice(0, 3)].some((form) => form.toLowerCase() === name));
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
  return rest === '' && isWhole && !isMixed ? { wall: DateTime.fromObject(parts, NEUTRAL), zone } : undefined;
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
const DAYS = ['yyyy-M-d', 'yyyy/M/d', 'M/d/yyyy', 'd.M.yyyy', 'd-M-yyyy', 'd-MMM-yyyy'].concat(
  ['MMM', 'MMMM'].flatMap((month) => [`${month} d yyyy`, `d ${month} yyyy`, `${month} yyyy`]),
);
const CLOCKS = ['H:mm', 'H:mm:ss', 'H:mm:ss.u', 'h:mm a', 'h:mm:ss a', 'h:mma', 'h a', 'ha'];
const MAX_DATE_LENGTH = 100;

/** ISO 8601, and the usual English forms. */
function parseFreely(text: string): Parsed | undefined {
  if (text.length > MAX_DATE_LENGTH) return undefined;
  const [suffix = '', name] = ZONE_AT_END.exec(text) ?? [];
  const local = text.slice(0, text.length - suffix.length);
  const zone = name === undefined ? undefined : namedZone(name);
  if (/^\d{4}(-\d\d|\d{4}|-?W)/.test(local)) {
    const wall = DateTime.fromISO(local.replace(' ', 'T'), NEUTRAL);
    if (wall.isValid) return { wall, zone };
  }
  const plain = local
    .replace(/^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? /i, '')
    .replace(/(?<=\d)(st|nd|rd|th)\b|,/g, '')
    .replace(/\s+/g, ' ');
  const clocks = /:|[ap]m$/i.test(plain) ? CLOCKS.map((clock) => ` ${clock}`) : [''];
  for (const format of DAYS.flatMap((day) => clocks.map((clock) => day + clock))) {
    const wall = DateTime.fromFormat(plain, format, NEUTRAL);
    if (wall.isValid) return { wall, zone };
  }
  return undefined;
}
