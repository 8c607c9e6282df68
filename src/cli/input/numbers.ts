/** Whether a double would change the number written as `text`, beyond rounding a fraction. */
export function isTooLarge(text: string): boolean {
  const value = Number(text);
  if (Math.abs(value) <= Number.MAX_SAFE_INTEGER) return false;
  const integer = /^(-?\d+)(?:\.0*)?$/.exec(text)?.[1];
  return !Number.isFinite(value) || (integer !== undefined && String(value) !== integer);
}

const NUMBER_OR_QUOTE = /(?<![\w$.])(?:-?\d+(?:\.\d*)?(?:[eE][+-]?\d+)?|NaN|-?Infinity)|["']/g;

/** Replaces each number in JSON or JSON5 that a double cannot hold, such as Python's `NaN`, with what `mend` gives. */
export function mendNumbers(json: string, mend: (number: string) => string): string {
  const tokens = new RegExp(NUMBER_OR_QUOTE);
  let result = '';
  let copied = 0;
  for (let match = tokens.exec(json); match; match = tokens.exec(json)) {
    const [token] = match;
    if (token === '"' || token === "'") {
      let at = match.index + 1;
      while (at < json.length && json[at] !== token) at += json[at] === '\\' ? 2 : 1;
      tokens.lastIndex = at + 1;
    } else if (isTooLarge(token)) {
      result += json.slice(copied, match.index) + mend(token);
      copied = tokens.lastIndex;
    }
  }
  return result + json.slice(copied);
}

/** A large number becomes text, so that its digits survive. `NaN` and the infinities become null. */
export const asJsonValue = (number: string): string => (/\d/.test(number) ? `"${number}"` : 'null');

/** A number with a sign, brackets or a unit, which is a currency, a percent sign or a short word set off by a space. */
const AMOUNT =
  /^(\(?)([-+]?)([A-Z]{0,2}\p{Sc} ?|\p{L}{1,3} )?(-?)([\d.,'’ ]*\d\.?)([eE][+-]?\d+)?( ?[%\p{Sc}]| \p{L}{1,4})?(-?)(\)?)$/u;
/** Digits may be grouped in threes, or as in India. */
const DIGITS = {
  '.': /^(?:\d*|[1-9]\d{0,2}(?:[,'’ ]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.\d*)?$/,
  ',': /^(?:\d*|[1-9]\d{0,2}(?:[.'’ ]\d{3})+)(?:,\d*)?$/,
};

const CURRENCY = /^(EUR|USD|GBP|CHF|JPY|CNY|INR|[CA][AU]D|NZD|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR|kr|zł|Kč|Ft)$/;

/** Whether a unit is a word such as kg or Room, and not a currency or a percent sign. */
export const isMeasure = (unit: string): boolean => /\p{L}$/u.test(unit) && !CURRENCY.test(unit);

/** A number as people write one: 007, +5, $1,234.50, 12% or (12). A percentage keeps its figure. */
export function readAmount(text: string, decimalMark: '.' | ','): { value: number; unit: string } | undefined {
  const ascii = text
    .replace(/[\s\uff01-\uff5e]/g, (character) => character.normalize('NFKC'))
    .replace(/^[\u2212\u2013]/, '-');
  const [, open, sign, before = '', inner, digits, exponent = '', after = '', trailing, close] =
    AMOUNT.exec(ascii.trim()) ?? [];
  if (digits === undefined || open.length !== close.length || !DIGITS[decimalMark].test(digits)) return undefined;
  const plain = digits.replace(/\D/g, (mark) => (mark === decimalMark ? '.' : '')) + exponent;
  if (isTooLarge(plain)) return undefined;
  return {
    value: open || inner || trailing || sign === '-' ? 0 - Number(plain) : Number(plain),
    unit: (before + after).trim(),
  };
}
