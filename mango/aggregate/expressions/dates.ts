import { DateTime } from 'luxon';
import { isList, isNil, isOperation, isRow, named, type Row } from '../values.js';
import {
  asInstant,
  clockOf,
  DAY,
  dateAt,
  ifValid,
  instantOf,
  MINUTE,
  NEUTRAL,
  PARTS,
  UTC,
  wallOf,
  weekOf,
  type Zone,
  zoneOf,
} from './calendar.js';
import { orElse } from './conversions.js';
import { formatDate, parseDate } from './date-text.js';
import { asInteger, asString, checked, eager, lazy, refuse, type Shape, withNames } from './operator.js';
import type { Operator, Operators, Scope } from './scope.js';

/** Units of the clock are so many milliseconds everywhere. Those of the calendar are counted on a zone's wall. */
type Unit = { readonly ms: number } | { readonly days: number } | { readonly months: number };

const UNITS = new Map<unknown, Unit>(
  Object.entries({
    millisecond: { ms: 1 },
    second: { ms: 1000 },
    minute: { ms: MINUTE },
    hour: { ms: 60 * MINUTE },
    day: { days: 1 },
    week: { days: 7 },
    month: { months: 1 },
    quarter: { months: 3 },
    year: { months: 12 },
  }),
);

const unitOf = (name: unknown): Unit => UNITS.get(name) ?? refuse(`a unit: ${[...UNITS.keys()].join(', ')}`, name);

/** Bins are counted from here, which was a Saturday. */
const EPOCH_YEAR = 2000;
const EPOCH = Date.UTC(EPOCH_YEAR);
const WEEKDAYS = ['saturday', 'sunday', 'monday', 'tuesday', 'wednesday', 'thursday', 'friday'];

/** Days from `EPOCH` to where the first bin starts. */
function firstDayOf({ unit, startOfWeek = 'sunday' }: Row): number {
  if (unit !== 'week') return 0;
  const name = asString(startOfWeek).toLowerCase();
  const day = WEEKDAYS.findIndex((it) => it === name || it.slice(0, 3) === name);
  return day >= 0 ? day : refuse('a day of the week', startOfWeek);
}

/** How many whole units lie between the start of the first bin and a wall time. */
function unitsUntil(shown: Date, unit: Exclude<Unit, { ms: number }>, firstDay: number): number {
  if ('months' in unit)
    return Math.floor((12 * (shown.getUTCFullYear() - EPOCH_YEAR) + shown.getUTCMonth()) / unit.months);
  return Math.floor(((shown.getTime() - EPOCH) / DAY - firstDay) / unit.days);
}

/** The operator gives null if any operand is null or missing. */
const inZone = (shape: Shape<Row>, compute: (given: Row, zone: Zone) => unknown): Operator =>
  eager(shape, (given) => {
    for (const name in given) if (isNil(given[name]) && (name !== 'startOfWeek' || given.unit === 'week')) return null;
    return compute(given, zoneOf(given.timezone));
  });

function spellDate(argument: unknown): unknown {
  const only = isList(argument) && argument.length === 1 ? argument[0] : argument;
  return isRow(only) && !isOperation(only) ? only : { date: only };
}

const part =
  (read: (shown: Date) => number): Operator =>
  (argument, scope, name) => {
    const { date, timezone } = named(name, spellDate(argument), ['date', 'timezone?']);
    const [dateIn, zoneIn] = [scope.operand(date), timezone === undefined ? undefined : scope.operand(timezone)];
    return checked<Row>(name, scope, (row) => {
      const value = dateIn(row);
      const zone = zoneIn && (zoneIn(row) ?? null);
      return isNil(value) || zone === null ? null : read(clockOf(asInstant(value), zoneOf(zone)));
    });
  };

/** Gives a function that adds so many of `unit` to a time in milliseconds, in UTC. */
export function adderOf(unit: unknown, scope: Scope): (time: number, amount: number) => number {
  const { evaluate } = scope.expression({ $dateAdd: { startDate: '$date', unit, amount: '$amount' } });
  return (time, amount) => Number(evaluate({ date: new Date(time), amount }));
}

const adding = (sign: 1 | -1): Operator =>
  inZone(withNames('startDate unit amount timezone?'), ({ startDate, unit: name, amount }, zone) => {
    const [start, unit, count] = [asInstant(startDate), unitOf(name), sign * asInteger(amount)];
    if ('ms' in unit || count === 0) return dateAt(start + ('ms' in unit ? count * unit.ms : 0));
    const duration = 'months' in unit ? { months: count * unit.months } : { days: count * unit.days };
    const wall = ifValid(() => wallOf(start, zone).plus(duration));
    return dateAt(instantOf(wall, zone, count > 0 ? 'first' : 'second'));
  });

const CLOCK = 'hour? minute? second? millisecond? timezone?';
const bounded = (value: unknown): number => asInteger(value, -32_768, 32_767);

export const DATES: Operators = {
  $year: part(PARTS.year),
  $month: part(PARTS.month),
  $dayOfMonth: part(PARTS.day),
  $dayOfYear: part(PARTS.ordinal),
  $dayOfWeek: part((shown) => shown.getUTCDay() + 1),
  $week: part(weekOf),
  $isoWeekYear: part(PARTS.weekYear),
  $isoWeek: part(PARTS.weekNumber),
  $isoDayOfWeek: part(PARTS.weekday),
  $hour: part(PARTS.hour),
  $minute: part(PARTS.minute),
  $second: part(PARTS.second),
  $millisecond: part(PARTS.millisecond),

  $dateToParts: inZone(withNames('date timezone? iso8601?'), ({ date, iso8601 = false }, zone) => {
    const wall = wallOf(asInstant(date), zone);
    const { year, month, day, hour, minute, second, millisecond } = wall;
    if (typeof iso8601 !== 'boolean') refuse('true or false as iso8601', iso8601);
    const days = iso8601
      ? { isoWeekYear: wall.weekYear, isoWeek: wall.weekNumber, isoDayOfWeek: wall.weekday }
      : { year, month, day };
    return { ...days, hour, minute, second, millisecond };
  }),

  $dateFromParts: inZone(withNames(`year? month? day? isoWeekYear? isoWeek? isoDayOfWeek? ${CLOCK}`), (given, zone) => {
    const {
      month = 1,
      day = 1,
      isoWeek = 1,
      isoDayOfWeek = 1,
      hour = 0,
      minute = 0,
      second = 0,
      millisecond = 0,
    } = given;
    const isIso = Object.keys(given).some((name) => name.startsWith('iso'));
    if (isIso && ['year', 'month', 'day'].some((name) => name in given)) refuse('ISO parts or others, not both', given);
    const year = asInteger(isIso ? given.isoWeekYear : given.year, 1, 9999);
    const duration = {
      months: bounded(month) - 1,
      days: bounded(day) - 1 + 7 * (bounded(isoWeek) - 1) + bounded(isoDayOfWeek) - 1,
      hours: bounded(hour),
      minutes: bounded(minute),
      seconds: asInteger(second),
      milliseconds: asInteger(millisecond),
    };
    const wall = ifValid(() => DateTime.fromObject(isIso ? { weekYear: year } : { year }, NEUTRAL).plus(duration));
    return dateAt(instantOf(wall, zone));
  }),

  $dateAdd: adding(1),
  $dateSubtract: adding(-1),

  /** It counts the boundaries of the unit that lie between two dates. */
  $dateDiff: inZone(withNames('startDate endDate unit timezone? startOfWeek?'), (given, zone) => {
    const [start, end, unit] = [asInstant(given.startDate), asInstant(given.endDate), unitOf(given.unit)];
    const position = (instant: number): number =>
      'ms' in unit
        ? Math.floor((instant + (((zone(instant) % unit.ms) + unit.ms) % unit.ms)) / unit.ms)
        : unitsUntil(clockOf(instant, zone), unit, firstDayOf(given));
    return position(end) - position(start);
  }),

  $dateTrunc: inZone(withNames('date unit binSize? timezone? startOfWeek?'), (given, zone) => {
    const [instant, unit, size] = [asInstant(given.date), unitOf(given.unit), asInteger(given.binSize ?? 1, 1)];
    const binned = (units: number): number => Math.floor(units / size) * size;
    if ('ms' in unit) {
      const origin = instantOf(EPOCH, zone);
      return dateAt(origin + unit.ms * binned(Math.floor((instant - origin) / unit.ms)));
    }
    const firstDay = firstDayOf(given);
    const units = binned(unitsUntil(clockOf(instant, zone), unit, firstDay));
    const start =
      'months' in unit ? Date.UTC(EPOCH_YEAR, units * unit.months) : EPOCH + (firstDay + units * unit.days) * DAY;
    return dateAt(instantOf(start, zone, 'first'));
  }),

  $dateToString: eager(withNames('date format? timezone? onNull?'), (given, { meter }) => {
    if (isNil(given.date)) return 'onNull' in given ? given.onNull : null;
    if (('format' in given && isNil(given.format)) || ('timezone' in given && isNil(given.timezone))) return null;
    const zone = zoneOf(given.timezone);
    const format = asString(
      given.format ?? `%Y-%m-%dT%H:%M:%S.%L${zone === UTC || given.timezone === 'UTC' ? 'Z' : ''}`,
    );
    meter.expect(format.length, 32);
    return formatDate(asInstant(given.date), format, zone);
  }),

  $dateFromString: lazy('dateString format? timezone? onError? onNull?', (given, scope) => {
    const { dateString, onError, onNull = null, ...options } = given;
    const [textIn, ifNull] = [scope.operand(dateString), scope.operand(onNull)];
    const optionsIn = withNames('format? timezone?')(options, scope, '$dateFromString');
    const ifError = onError !== undefined && scope.operand(onError);
    return (row) => {
      const [text, how] = [textIn(row), optionsIn(row)];
      if (isNil(text)) return ifNull(row);
      if (Object.values(how).some(isNil)) return null;
      const [format, zone] = [how.format === undefined ? undefined : asString(how.format), zoneOf(how.timezone)];
      return orElse(() => dateAt(parseDate(asString(text), format, zone)), ifError && (() => ifError(row)));
    };
  }),
};
