import { DateTime } from 'luxon';
import { evalExpr } from 'mingo/core';
import { isOperation } from '../scope.js';
import { isList, isNil, isRow, type Row } from '../values.js';
import {
  asInstant,
  DAY,
  dateAt,
  instantOf,
  MINUTE,
  NEUTRAL,
  UTC,
  wallOf,
  weekOf,
  type Zone,
  zoneOf,
} from './calendar.js';
import { orElse } from './conversions.js';
import { formatDate, parseDate } from './date-text.js';
import {
  asInteger,
  asString,
  eager,
  type Operator,
  type Operators,
  refuse,
  type Shape,
  withNames,
} from './operator.js';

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
const EPOCH = DateTime.fromObject({ year: 2000 }, NEUTRAL);
const WEEKDAYS = ['saturday', 'sunday', 'monday', 'tuesday', 'wednesday', 'thursday', 'friday'];

/** Days from `EPOCH` to where the first bin starts. */
function firstDayOf({ unit, startOfWeek = 'sunday' }: Row): number {
  if (unit !== 'week') return 0;
  const name = asString(startOfWeek).toLowerCase();
  const day = WEEKDAYS.findIndex((it) => it === name || it.slice(0, 3) === name);
  return day >= 0 ? day : refuse('a day of the week', startOfWeek);
}

/** How many whole units lie between the start of the first bin and a wall time. */
function unitsUntil(wall: DateTime, unit: Exclude<Unit, { ms: number }>, firstDay: number): number {
  if ('months' in unit) return Math.floor((12 * (wall.year - EPOCH.year) + wall.month - 1) / unit.months);
  return Math.floor(((wall.toMillis() - EPOCH.toMillis()) / DAY - firstDay) / unit.days);
}

/** The operator gives null if any operand is null or missing. */
const inZone = (shape: Shape, compute: (given: Row, zone: Zone) => unknown): Operator =>
  eager<Row>(shape, (given) => {
    const { startOfWeek: _, ...others } = given;
    return Object.values(given.unit === 'week' ? given : others).some(isNil)
      ? null
      : compute(given, zoneOf(given.timezone));
  });

function spellDate(argument: unknown): unknown {
  const only = isList(argument) && argument.length === 1 ? argument[0] : argument;
  return isRow(only) && !isOperation(only) ? only : { date: only };
}

const part = (read: (wall: DateTime) => number): Operator =>
  inZone(withNames('date timezone?', spellDate), ({ date }, zone) => read(wallOf(asInstant(date), zone)));

const adding = (sign: 1 | -1): Operator =>
  inZone(withNames('startDate unit amount timezone?'), ({ startDate, unit: name, amount }, zone) => {
    const [start, unit, count] = [asInstant(startDate), unitOf(name), sign * asInteger(amount)];
    if ('ms' in unit || count === 0) return dateAt(start + ('ms' in unit ? count * unit.ms : 0));
    const wall = wallOf(start, zone).plus(
      'months' in unit ? { months: count * unit.months } : { days: count * unit.days },
    );
    return dateAt(instantOf(wall, zone, count > 0 ? 'first' : 'second'));
  });

const CLOCK = 'hour? minute? second? millisecond? timezone?';
const bounded = (value: unknown): number => asInteger(value, -32_768, 32_767);

export const DATES: Operators = {
  $year: part((wall) => wall.year),
  $month: part((wall) => wall.month),
  $dayOfMonth: part((wall) => wall.day),
  $dayOfYear: part((wall) => wall.ordinal),
  $dayOfWeek: part((wall) => (wall.weekday % 7) + 1),
  $week: part(weekOf),
  $isoWeekYear: part((wall) => wall.weekYear),
  $isoWeek: part((wall) => wall.weekNumber),
  $isoDayOfWeek: part((wall) => wall.weekday),
  $hour: part((wall) => wall.hour),
  $minute: part((wall) => wall.minute),
  $second: part((wall) => wall.second),
  $millisecond: part((wall) => wall.millisecond),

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
    const wall = DateTime.fromObject(isIso ? { weekYear: year } : { year }, NEUTRAL).plus({
      months: bounded(month) - 1,
      days: bounded(day) - 1 + 7 * (bounded(isoWeek) - 1) + bounded(isoDayOfWeek) - 1,
      hours: bounded(hour),
      minutes: bounded(minute),
      seconds: asInteger(second),
      milliseconds: asInteger(millisecond),
    });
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
        : unitsUntil(wallOf(instant, zone), unit, firstDayOf(given));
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
    const units = binned(unitsUntil(wallOf(instant, zone), unit, firstDay));
    const start =
      'months' in unit
        ? Date.UTC(EPOCH.year, units * unit.months)
        : EPOCH.toMillis() + (firstDay + units * unit.days) * DAY;
    return dateAt(instantOf(start, zone, 'first'));
  }),

  $dateToString: eager<Row>(withNames('date format? timezone? onNull?'), (given) => {
    const { date, onNull, ...how } = given;
    if (isNil(date)) return 'onNull' in given ? onNull : null;
    if (Object.values(how).some(isNil)) return null;
    const zone = zoneOf(how.timezone);
    const usual = `%Y-%m-%dT%H:%M:%S.%L${zone === UTC || how.timezone === 'UTC' ? 'Z' : ''}`;
    return formatDate(asInstant(date), asString(how.format ?? usual), zone);
  }),

  $dateFromString: {
    shape: withNames('dateString format? timezone? onError? onNull?'),
    apply(row, given: Row, options) {
      const { onError, onNull, ...operands } = given;
      const { dateString, ...how } = evalExpr(row, operands, options) as Row;
      if (isNil(dateString)) return 'onNull' in given ? evalExpr(row, onNull, options) : null;
      if (Object.values(how).some(isNil)) return null;
      const [format, zone] = [how.format === undefined ? undefined : asString(how.format), zoneOf(how.timezone)];
      const parse = (): Date => dateAt(parseDate(asString(dateString), format, zone));
      return orElse(parse, 'onError' in given && (() => evalExpr(row, onError, options)));
    },
  },
};
