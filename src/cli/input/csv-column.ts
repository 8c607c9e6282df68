import { type Json, show } from '../../../base/index.js';
import { isTooLarge, largeNumberNote } from './numbers.js';
import type { InputOptions } from './types.js';

/** No leading zero or plus, as in a postcode or a phone number, and no bare capital E, as in the airport code 0E8. */
const NUMBER = /^-?(?:(?:0|[1-9]\d*)(?:e\d+|[eE][+-]\d+)?|(?:0|[1-9]\d*)?\.\d+(?:[eE][+-]?\d+)?)$/;
const DECIMAL_COMMA = /^-?(?:\d+|[1-9]\d{0,2}(?:[. \u00a0\u202f]\d{3})+)(?:,\d+)?(?:[eE][+-]?\d+)?$/;
/** Such as 12,5 or 1,234.50 or $12 or 12% or (12) or 12-. */
const FORMATTED = /^(?=.*[,%()\p{Sc}]|.*-$)[-(]?\p{Sc}? ?-?\d[\d.,' \u00a0\u202f]*[%\p{Sc}]?[-)]?$/u;
const NULL_WORD = /^(n\/?a|#n\/a|nan|null|none|nil|\\N|[-?.]|--)$/i;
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
  /** A number such as 1.10, and the fewest decimals of any. Where those differ, the zero is no padding. */
  private padded: { readonly cell: string; readonly line: number; readonly decimals: number } | undefined;
  private fewestDecimals = Number.POSITIVE_INFINITY;

  constructor(
    readonly name: string,
    private readonly options: InputOptions,
  ) {
    // The columns of --number and --date are converted later, from their text.
    const { text = [], number = [], date = [] } = options;
    const named = [...text, ...number, ...date].map((chosen) => chosen.replaceAll('\\.', '.'));
    this.isText = name === '_id' || named.includes(name) || text.includes('*');
  }

  read(cell: string, line: number): Json {
    if (this.isText) return cell;
    const digits = this.asNumber(cell.replace(/^\u2212/, '-'));
    if (digits !== undefined && isTooLarge(digits)) this.large ??= digits;
    else if (digits !== undefined) {
      this.numbers++;
      this.watchDecimals(cell, digits, line);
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
    if (texts === 0 && this.padded && this.padded.decimals > this.fewestDecimals) {
      const { cell, line } = this.padded;
      const subject = `${file}, line ${line}: ${cell} in the column ${show(name)} is read as the number ${this.read(cell, line)}`;
      return `${subject}. If it is a version or a code, add --text ${show(name)}.`;
    }
    if (texts === 0 || (numbers === 0 && formatted < texts)) return undefined;
    const subject = `${file}, line ${this.firstLine}: ${show(firstText)} in the column ${show(name)} is read as text`;
    if (!this.options.decimalComma && firstText.includes(',') && DECIMAL_COMMA.test(firstText)) {
      const orThousands = /,\d{3}$/.test(firstText) ? `, and if not, --number ${show(name)}` : '';
      return `${subject}. If its comma is a decimal point, add --decimal-comma${orThousands}.`;
    }
    if (numbers === 0) return `${subject}. To read it as a number, add --number ${show(name)}.`;
    const cure = NULL_WORD.test(firstText)
      ? `If it stands for no value, add --null ${show(firstText)}`
      : `Choose one with --text ${show(name)} or --number ${show(name)}`;
    return `${subject}, but other cells as numbers. ${cure}.`;
  }

  private watchDecimals(cell: string, digits: string, line: number): void {
    const point = digits.indexOf('.');
    if (point < 0) return;
    const decimals = digits.length - point - 1;
    this.fewestDecimals = Math.min(this.fewestDecimals, decimals);
    if (digits.endsWith('0') && decimals > (this.padded?.decimals ?? 1) && /^\d+\.\d{2,3}$/.test(digits)) {
      this.padded = { cell, line, decimals };
    }
  }

  private asNumber(cell: string): string | undefined {
    if (this.options.decimalComma) {
      if (!DECIMAL_COMMA.test(cell)) return undefined;
      cell = cell.replace(/[.\s]/g, '').replace(',', '.');
    }
    return NUMBER.test(cell) ? cell : undefined;
  }
}
