/**
 * Calendars and time zones, from Luxon. An instant is milliseconds since 1970. A wall time is what a zone's clocks
 * show, held as a `DateTime` in UTC, so that arithmetic on it meets no changes of offset and never the machine's zone.
 */
import { DateTime, FixedOffsetZone, IANAZone } from 'luxon';
import { timeOf } from '../values.js';
import { refuse } from './operator.js';

export const MINUTE = 60_000;
export const DAY = 86_400_000;

/** Gives a zone's offset from UTC at an instant, in milliseconds. */
export type Zone = (instant: number) => number;

export const UTC: Zone = () => 0;

/** These options override the defaults that the program may have given Luxon. */
export const NEUTRAL = {
  zone: FixedOffsetZone.utcInstance,
  locale: 'en-US',
  numberingSystem: 'latn',
  outputCalendar: 'gregory',
} as const;

const zones = new Map<string, Zone>();
const MAX_REMEMBERED = 10_000;

function remembered<K, V>(memory: Map<K, V>, key: K, make: (key: K) => V): V {
  if (memory.size > MAX_REMEMBERED) memory.clear();
  if (!memory.has(key)) memory.set(key, make(key));
  return memory.get(key) as V;
}

export function zoneOf(name: unknown): Zone {
  if (name === undefined) return UTC;
  return typeof name === 'string' ? remembered(zones, name, makeZone) : refuse('the name of a time zone', name);
}

function makeZone(name: string): Zone {
  const [, sign, hours, minutes = 0] = /^([+-])(\d\d)(?::?(\d\d))?$/.exec(name) ?? [];
  if (sign) return () => Number(`${sign}1`) * (60 * Number(hours) + Number(minutes)) * MINUTE;
  if (!IANAZone.isValidZone(name)) refuse('a time zone such as "Europe/Oslo" or "+01:00"', name);
  const zone = IANAZone.create(name);
  const exact: Zone = (instant) => Math.round(zone.offset(instant) * MINUTE);
  // This exists only for speed. Asking `Intl` is slow, and no zone changes its offset and back within a day.
  const atMidnight = new Map<number, number>();
  return (instant) => {
    const midnight = Math.floor(instant / DAY) * DAY;
    const offset = remembered(atMidnight, midnight, exact);
    return offset === remembered(atMidnight, midnight + DAY, exact) ? offset : exact(instant);
  };
}

/** Luxon either throws for a date that does not exist or gives an invalid one, as the program has set it to. */
export function ifValid(make: () => DateTime): DateTime | undefined {
  try {
    const made = make();
    return made.isValid ? made : undefined;
  } catch {
    return undefined;
  }
}

/** A wall time as a `Date`, to be read in UTC. It is far quicker to make than a `DateTime`. */
export const clockOf = (instant: number, zone: Zone): Date => dateAt(instant + zone(instant));

const fromClock = (shown: Date): DateTime => DateTime.fromMillis(shown.getTime(), NEUTRAL);

export const wallOf = (instant: number, zone: Zone): DateTime => fromClock(clockOf(instant, zone));

/** `repeat` picks from a wall time that occurs twice. One that the clocks skip is read with the offset from before. */
export function instantOf(
  wall: DateTime | number | undefined,
  zone: Zone,
  repeat: 'first' | 'second' = 'second',
): number {
  const shown = dateAt(wall?.valueOf() ?? Number.NaN).getTime();
  const offsets = [zone(shown - DAY), zone(shown + DAY)];
  const fitting = offsets.filter((offset) => zone(shown - offset) === offset);
  return shown - (fitting.at(repeat === 'first' ? 0 : -1) ?? offsets[0]);
}

export function dateAt(instant: number): Date {
  const date = new Date(instant);
  return Number.isNaN(date.getTime()) ? refuse('a result that a Date can hold', instant) : date;
}

export const asInstant = (value: unknown): number =>
  timeOf(value) ?? refuse('a date or ISO text, which $toDate can make', value);

/** Reads the parts of a wall time, which have Luxon's names. */
export const PARTS = {
  year: (shown) => shown.getUTCFullYear(),
  month: (shown) => shown.getUTCMonth() + 1,
  day: (shown) => shown.getUTCDate(),
  hour: (shown) => shown.getUTCHours(),
  minute: (shown) => shown.getUTCMinutes(),
  second: (shown) => shown.getUTCSeconds(),
  millisecond: (shown) => shown.getUTCMilliseconds(),
  weekday: (shown) => shown.getUTCDay() || 7,
  ordinal: (shown) => fromClock(shown).ordinal,
  weekYear: (shown) => fromClock(shown).weekYear,
  weekNumber: (shown) => fromClock(shown).weekNumber,
} satisfies Record<string, (shown: Date) => number>;

/** The week of the year, where week 1 starts on the first Sunday. */
export const weekOf = (shown: Date): number => Math.floor((PARTS.ordinal(shown) + 6 - shown.getUTCDay()) / 7);
