import { type Json, show } from '../../../base/index.js';
import { isTooLarge, largeNumberNote } from './numbers.js';
import type { InputOptions } from './types.js';

/** No leading zero or plus, as in a postcode or a phone number, and no bare capital E, as in the airport code 0E8. */
const NUMBER = /^-?(?:(?:0|[1-9]\d*)(?:e\d+|[eE][+-]\d+)?|(?:0|[1-9]\d*)?\.\d+(?:[eE][+-]?\d+)?)$/;
const DECIMAL_COMMA = /^-?(?:\d+|[1-9]\d{0,2}(?:[. \u00a0\u202f]\d{3})+)(?:,\d+)?(?:[eE][+-]?\d+)?$/;
/** Such as 12,5 or 1,234.50 or $12 or 12% or (12) or 12-. */
const FORMATTED = /^(?=.*[,%()\p{Sc}]|.*-$)[-(]?\p{Sc}? ?-?\d[\d.,' \u00a0\u202f]*[%\p{Sc}]?[-)]?$/u;
const BOOLEANS = new Map(['true', 'True', 'TRUE', 'false', 'False', 'FALSE'].map((word) => [word, word.length === 4]));

/** Gives the cells of one column their types, and remembers what a user should hear about. */
export class Column {
  private readonly isText: boolean;
  private numbers = 0;
  private texts = 0;
  private formatted = 0;
  private firstText = '';
  private firstLine = 0;
  private large: string | undefined;

  constructor(
    readonly name: string,
    private readonly options: InputOptions,
  ) {
    this.isText = name === '_id' || (options.text?.some((chosen) => chosen === name || chosen === '*') ?? false);
  }

  read(cell: string, line: number): Json {
    if (this.isText) return cell;
    const digits = this.asNumber(cell.replace(/^\u2212/, '-'));
    if (digits !== undefined && isTooLarge(digits)) this.large ??= digits;
    else if (digits !== undefined) {
      this.numbers++;
      return Number(digits);
    } else {
      if (this.texts++ === 0) [this.firstText, this.firstLine] = [cell, line];
      if (cell.length < 32 && FORMATTED.test(cell)) this.formatted++;
    }
    return BOOLEANS.get(cell) ?? cell;
  }

  /** Text sorts after every number, so a stray text matches any `$gt`. */
  remark(file: string): string | undefined {
    if (this.large) return largeNumberNote(file, this.large);
    const { name, numbers, texts, formatted, firstText } = this;
    if (texts === 0 || (numbers === 0 && formatted < texts)) return undefined;
    const subject = `${file}, line ${this.firstLine}: ${show(firstText)} in the column ${show(name)} is read as text`;
    if (!this.options.decimalComma && firstText.includes(',') && DECIMAL_COMMA.test(firstText)) {
      return `${subject}. If its comma is a decimal point, add --decimal-comma.`;
    }
    if (numbers === 0) return `${subject}, since it is not a plain number such as -1234.5.`;
    return `${subject}, but other cells as numbers. To read them all as text, add --text ${show(name)}.`;
  }

  private asNumber(cell: string): string | undefined {
    if (this.options.decimalComma) {
      if (!DECIMAL_COMMA.test(cell)) return undefined;
      cell = cell.replace(/[.\s]/g, '').replace(',', '.');
    }
    return NUMBER.test(cell) ? cell : undefined;
  }
}
