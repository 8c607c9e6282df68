/** Options that several commands share. */
import { splitList } from './fields.js';
import { INPUT_FORMATS } from './input/types.js';
import { FORMATS } from './output/print.js';

export interface Flag {
  /** As help shows it, such as `--limit N`. With no word after the name, it takes no value. */
  readonly usage: string;
  readonly help: string;
  readonly value?: Value;
  /** Other names that it goes by, each of which keeps a value of its own. */
  readonly family?: RegExp;
}

interface Value {
  readonly expected: string;
  /** Gives nothing for text that is not as expected. `before` is what an earlier use of the option gave. */
  parse(text: string, before: unknown): unknown;
}

export function flag(usage: string, help: string, value?: Value): Flag {
  return { usage, help, value };
}

/** Where an option's value is kept: `--header-line` gives `headerLine`. */
export function keyOf(name: string): string {
  return name.slice(2).replace(/[-_](.)/g, (_, letter) => letter.toUpperCase());
}

export function oneOf(choices: readonly string[]): Value {
  return {
    expected: `one of ${choices.join(', ')}`,
    parse: (text) => choices.find((choice) => choice === text.toLowerCase()),
  };
}

export const COUNT: Value = {
  expected: 'a whole number, 0 or more',
  parse: (text) => (/^\d{1,15}$/.test(text) ? Number(text) : undefined),
};

export const LIST: Value = {
  expected: 'names with commas between them',
  parse: (text, before = []) => (splitList(text).includes('') ? undefined : [before, splitList(text)].flat()),
};

const SEPARATOR: Value = {
  expected: 'a character such as ";", or the word tab',
  parse: (text) => (text === 'tab' || text === '\\t' ? '\t' : /^[^"\r\n]+$/.exec(text)?.[0]),
};

export function formatFlag(choices: readonly string[], usual: string): Flag {
  return flag('--format NAME', `${choices.join(', ')} (default: ${usual})`, oneOf(choices));
}

export const FORMAT = formatFlag(FORMATS, 'table, or jsonl if piped');

export const PAGING = [
  flag('--skip N', 'leave out the first N rows', COUNT),
  flag('--limit N', 'give at most N rows (default: all)', COUNT),
];

export const QUERY = [
  flag('--sort FIELDS', 'sort by fields, such as a,b:desc', LIST),
  flag('--fields FIELDS', 'keep only these fields, such as a,b.c', LIST),
  ...PAGING,
];

export const ID = flag('--id FIELD', 'take each _id from this field');

export const INPUT = [
  flag('--input NAME', `${INPUT_FORMATS.join(', ')} (default: detected)`, oneOf(INPUT_FORMATS)),
  flag('--encoding NAME', 'such as windows-1252 (default: UTF-8, or what a byte-order mark says)'),
  flag('--null WORDS', 'read these words as no value, such as unknown,n.d.', LIST),
  flag('--number FIELDS', 'read these fields as numbers, even "12" or 007', LIST),
  flag('--date FIELDS', 'read these fields as dates, even 20240405', LIST),
  flag('--date-order ORDER', 'dmy or mdy, for dates such as 05/04/2024', oneOf(['dmy', 'mdy'])),
  flag('--decimal-comma', 'read 1.200 as 1200, and 1,200 as 1.2'),
  flag('--decimal-point', 'read 1.200 as 1.2, and 1,200 as 1200'),
  flag('--skip-bad-lines', 'leave out broken lines, and count them'),
  flag('--at PATH', 'JSON: where the documents are, such as data.items'),
  flag('--keyed', "JSON: read an object's members as documents, with their keys as _id"),
  flag('--extended-json', "JSON: read mongoexport's $oid, $date and $numberLong"),
  flag('--separator CHAR', 'CSV: what separates cells (default: detected)', SEPARATOR),
  flag('--header-line N', 'CSV: the line that names the columns (default: detected)', COUNT),
  flag('--no-header', 'CSV: the first row is data; name the columns column_1 and so on'),
  flag('--totals ACTION', 'CSV: keep or drop rows named Total (default: detected)', oneOf(['keep', 'drop'])),
  flag('--no-quotes', 'CSV: read quotes as ordinary text'),
  flag('--text COLUMNS', "CSV: keep these columns as text, or '*' for all", LIST),
];
