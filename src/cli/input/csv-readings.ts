/** The ways in which the cells of a column can be read, other than as text. */
import type { Json } from '../../../base/index.js';
import { isoDate, readDate, readTime } from './dates.js';
import { asJsonValue, isMeasure, mendNumbers, readAmount } from './numbers.js';

export type Kind = 'number' | 'date' | 'time' | 'boolean' | 'JSON value';

export interface Reading {
  readonly kind: Kind;
  /** The option that prefers this reading to the other of its kind. */
  readonly flag?: string;
  /** Gives nothing for a cell that does not fit. */
  read(cell: string): Json | undefined;
}

export const [POINT, COMMA, DMY, MDY] = ['--decimal-point', '--decimal-comma', '--date-order dmy', '--date-order mdy'];

/** These stand for no value, except in a column of text, where NA may be Namibia. */
export const NO_VALUE =
  /^(#?n\/?a|n\.a\.|<na>|nan|nat|null|none|nil|\\N|[-–—?.]|--|\.\.|0000-00-00.*| *[$€£] *- *| *- *€ *|)$/i;
/** A postcode's leading zero, a phone number's plus, or the letter in a commit such as 1234e56 or the airport 0E8. */
export const CODE = /^(-?0\d|\+[\d ]{7,}$|(?![1-9]e\d\d?$)\d+[eE]\d+$)/;

/** `isNamed` says that an option names the column's kind, so that a cell need not look the part. */
export function readingsFor(isNamed: boolean): Reading[] {
  const date = (order: 'dmy' | 'mdy'): Reading['read'] =>
    isNamed ? (cell) => attempt(() => isoDate(cell, order)) : (cell) => readDate(cell, order);
  const json = (cell: string): Json | undefined => attempt(() => JSON.parse(mendNumbers(cell, asJsonValue)));
  return [
    { kind: 'number', flag: POINT, read: numberReader('.', isNamed) },
    { kind: 'number', flag: COMMA, read: numberReader(',', isNamed) },
    { kind: 'date', flag: DMY, read: date('dmy') },
    { kind: 'date', flag: MDY, read: date('mdy') },
    { kind: 'time', read: readTime },
    { kind: 'boolean', read: (cell) => (/^(true|false)$/i.test(cell) ? cell.length === 4 : undefined) },
    { kind: 'JSON value', read: (cell) => (/^[[{]/.test(cell) ? json(cell) : undefined) },
  ];
}

/** A column has one unit, since dollars and euros do not add up. Only a currency sign may be left out of some cells. */
function numberReader(decimalMark: '.' | ',', isNamed: boolean): Reading['read'] {
  // For speed: most numbers need no more than this.
  const plain = decimalMark === '.' ? /^-?(0|[1-9]\d{0,14})(\.\d+)?$/ : /^-?(0|[1-9]\d{0,14})$/;
  let usual: string | undefined;
  return (cell) => {
    if (usual === '' && plain.test(cell)) return Number(cell);
    const { value, unit = '' } = readAmount(cell, decimalMark) ?? {};
    if (value === undefined || (!isNamed && (CODE.test(cell) || isMeasure(unit)))) return undefined;
    usual ??= unit;
    if (unit !== usual && !/^[A-Z]*\p{Sc}$/u.test(unit + usual) && value !== 0) return undefined;
    usual ||= unit;
    return value;
  };
}

/** Whether cells that could all be numbers are versions such as 1.9 and 1.10, or IP addresses or phone numbers. */
export function areCodes(cells: readonly string[]): boolean {
  const all = (pattern: RegExp): boolean => cells.every((cell) => pattern.test(cell));
  const some = (pattern: RegExp): boolean => cells.some((cell) => pattern.test(cell));
  const areVersions = all(/^\d\d?(\.(\d|[1-9][1-9]|[1-3]0))?$/) && some(/\.\d0$/) && some(/\.\d$/);
  return areVersions || all(/^\+[\d ]+$/) || all(/^(\d{1,3}[. ])?\d{3}[. ]\d{3}[. ]\d{3}$/);
}

/** The flag that custom favours for cells such as 1.200 or 05.04.2024, which fit both readings of their kind. */
export function customFor(kind: Kind, cells: readonly string[], separator: string): string | undefined {
  if (kind === 'date') return cells.some((cell) => /^\d\d?\./.test(cell)) ? DMY : undefined;
  const hasWhole = cells.some((cell) => !/[.,]/.test(cell));
  // No program writes 950 beside the fraction 1.200: it pads both with zeros, or neither.
  const isGrouped = hasWhole && cells.some((cell) => /[.,]\d\d0/.test(cell));
  if (cells.some((cell) => cell.includes(','))) {
    return isGrouped || separator === ',' || cells.some((cell) => /[$£]/.test(cell)) ? POINT : undefined;
  }
  if (separator === ',') return isGrouped ? undefined : POINT;
  if (isGrouped) return COMMA;
  return separator === ';' || hasWhole ? undefined : POINT;
}

function attempt(read: () => Json): Json | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
