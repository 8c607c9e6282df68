/**
 * A column has one type. Each cell that it is shown rules out the readings that do not fit, and with none left it is
 * text. Once values have been given out the type is fixed, and a cell that does not fit is an error.
 */
import { type Json, show } from '../../../base/index.js';
import { FORMULA } from '../output/delimited.js';
import { areCodes, CODE, customFor, type Kind, NO_VALUE, type Reading, readingsFor } from './csv-readings.js';
import { withFraction } from './dates.js';
import { BadValue, type Need } from './types.js';

export interface Cell {
  readonly text: string;
  readonly line: number;
}

/** What the user should hear of a cell. An error stops the command. */
type Remark = { readonly cell: Cell; readonly says: string; readonly isError: boolean };

/** With fewer values than this, a column's type is worth waiting for. */
const ENOUGH_VALUES = 100;

export class Column {
  /** Each has the sum of the cells so far, by which a row of totals is known. */
  private readings: (Reading & { sum: number })[];
  private count = 0;
  /** The first cell on which the remaining readings disagree. */
  private doubt: Cell | undefined;
  private hasFractions: boolean;
  private fixed: Kind | 'text' | undefined;
  private readonly isNamed: boolean;

  /** `given` is the type that an option names, or the same column of an earlier file, with which this must agree. */
  constructor(
    readonly name: string,
    private readonly needs: readonly Need['need'][],
    given: Kind | 'text' | Column | undefined,
  ) {
    const fixed = given instanceof Column ? given.fixed : given;
    [this.fixed, this.isNamed] = [fixed, typeof given === 'string'];
    this.hasFractions = given instanceof Column && given.hasFractions;
    // 3:16 may be a verse or a score, so it is read as a time only where the query orders by it.
    const isWanted = (kind: Kind): boolean =>
      kind === 'time' ? needs.includes('order') : kind !== 'number' || !needs.includes('text');
    const fits = ({ kind }: Reading): boolean => (fixed ? kind === fixed : isWanted(kind));
    this.readings = readingsFor(this.isNamed).flatMap((reading) => (fits(reading) ? { ...reading, sum: 0 } : []));
  }

  /** The flag that the column's own cells prove right, such as `--decimal-comma`. */
  get provenFlag(): string | undefined {
    return this.readings.length === 1 ? this.readings[0].flag : undefined;
  }

  get wantsMore(): boolean {
    return this.doubt !== undefined || (!this.fixed && this.count > 0 && this.count < ENOUGH_VALUES);
  }

  see(text: string, line: number): void {
    if (text === '') return;
    this.count++;
    let first: Json | undefined;
    let fits = 0;
    for (const reading of this.readings) {
      const value = reading.read(text);
      if (value === undefined) continue;
      if (typeof value === 'number') reading.sum += value;
      else if (!this.fixed) this.hasFractions ||= hasFraction(value);
      if (fits++ === 0) first = value;
      else if (value !== first) this.doubt ??= { text, line };
    }
    if (fits === this.readings.length || (fits === 0 && (this.fixed || NO_VALUE.test(text)))) return;
    this.readings = this.readings.filter(({ read }) => read(text) !== undefined);
    if (fits < 2) this.doubt = undefined;
  }

  /** Whether `text` is the sum of the cells so far, allowing for their rounding. It is unknown if either is no figure. */
  addsUpTo(text: string): boolean | undefined {
    const misses = this.readings.flatMap(({ read, sum }) => (sum && read(text) ? Number(read(text)) / sum - 1 : []));
    return misses.length > 0 ? misses.some((miss) => Math.abs(miss) < 1e-3) : undefined;
  }

  /** Fixes the type, by the cells that are `held`, the flags that were `given` or that other columns have `proven`. */
  settle(held: () => Cell[], given: string[], proven: string[], separator: string): Remark | undefined {
    const { readings, doubt, needs, fixed } = this;
    if (fixed ? !doubt : this.count === 0) return undefined;
    const cells = held().filter(({ text }) => !NO_VALUE.test(text));
    const texts = cells.map(({ text }) => text);
    if (cells.length === 0 && needs.some((need) => need !== 'text')) return undefined;
    if (!fixed && (cells.length === 0 || (readings[0]?.kind === 'number' && areCodes(texts)))) this.readings = [];
    this.fixed = this.readings.at(0)?.kind ?? 'text';
    this.doubt = undefined;
    if (this.fixed === 'text') return fixed ? undefined : this.whyText(cells);
    if (!doubt) return undefined;
    const favoured = (flags: unknown[]): typeof readings => readings.filter(({ flag }) => flags.includes(flag));
    const chosen = favoured(favoured(given).length > 0 ? given : [...proven, customFor(this.fixed, texts, separator)]);
    this.readings = chosen.length === 1 ? chosen : readings.slice(0, 1);
    if (chosen.length === 1) return undefined;
    const choices = readings.map(({ flag, read }) => `${flag} if it is ${read(doubt.text)}`).join(', or ');
    return {
      cell: doubt,
      says: `can be read in two ways. Add ${choices}, or --text ${show(this.name)}.`,
      isError: true,
    };
  }

  /** Gives nothing for a cell that stands for no value. */
  read(text: string): Json | undefined {
    if (this.fixed === 'text') return text === '\\N' ? undefined : withoutGuard(text);
    const value = this.readings[0].read(text);
    if (value === undefined && NO_VALUE.test(text)) return undefined;
    const isTime = this.fixed === 'date' && !this.isNamed && typeof value === 'string';
    if (isTime && this.hasFractions) return withFraction(value);
    if (value !== undefined && !(isTime && hasFraction(value))) return value;
    const problem = this.isNamed ? `is not a ${this.fixed}` : `is not a ${this.fixed} like the cells before it`;
    throw new BadValue(`${show(text)} in the column ${show(this.name)} ${problem}. ${this.cureFor(text, this.fixed)}`);
  }

  /** Text that was probably meant as numbers or dates would be sorted wrongly, and left out of sums. */
  private whyText(cells: readonly Cell[]): Remark | undefined {
    const sample = cells.slice(0, 10 * ENOUGH_VALUES);
    const fits = (kind: Kind, text: string): boolean =>
      /^\P{L}*\d|\d[.,/]\d/u.test(text) && fitting(kind, text).length > 0;
    const isMostly = (kind: Kind): boolean => 2 * sample.filter(({ text }) => fits(kind, text)).length >= sample.length;
    const hasCodes = this.needs.includes('text') || cells.some(({ text }) => CODE.test(text) && !/[-/.]/.test(text));
    const needsNumbers = this.needs.includes('number');
    const kind = needsNumbers ? 'number' : hasCodes ? undefined : (['number', 'date'] as const).find(isMostly);
    if (!kind || cells.length === 0) return undefined;
    const readings = readingsFor(false).filter((reading) => reading.kind === kind);
    const lasting = readings.map(({ read }) => cells.findIndex(({ text }) => read(text) === undefined));
    const cell = cells[lasting.includes(-1) ? 0 : Math.max(...lasting)];
    const isError = needsNumbers || this.needs.includes('order');
    const says = `makes it text${isError ? `, but the query needs ${kind}s` : ''}. ${this.cureFor(cell.text, kind)}`;
    return { cell, says, isError };
  }

  private cureFor(text: string, kind: Kind | undefined): string {
    const name = show(this.name);
    const readings = fitting(kind, text);
    const isOtherNotation = readings.length === 1 && this.provenFlag && readings[0].flag !== this.provenFlag;
    const flag = isOtherNotation ? readings[0].flag : `--${kind} ${name}`;
    const isReadable = readings.length > 0 && (isOtherNotation || !this.isNamed);
    const cure = isReadable ? `If it is a ${kind}, add ${flag}` : `If it stands for no value, add --null ${show(text)}`;
    return `${cure}. To read the column as text, add --text ${name}.`;
  }
}

const hasFraction = (value: unknown): boolean => typeof value === 'string' && /\.\d+Z$/.test(value);

/** The readings that `text` would fit, if an option named its kind. */
const fitting = (kind: Kind | undefined, text: string): Reading[] =>
  readingsFor(true).filter((reading) => reading.kind === kind && reading.read(text) !== undefined);

/** The command's own output has an apostrophe before text that a spreadsheet would run. */
export function withoutGuard(text: string): string {
  return text[0] === "'" && FORMULA.test(text) ? text.slice(1) : text;
}
