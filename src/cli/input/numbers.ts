/** Whether a double would change the number written as `text`, beyond rounding a fraction. */
export function isTooLarge(text: string): boolean {
  const value = Number(text);
  if (Math.abs(value) <= Number.MAX_SAFE_INTEGER) return false;
  const integer = /^(-?\d+)(?:\.0*)?$/.exec(text)?.[1];
  return !Number.isFinite(value) || (integer !== undefined && String(value) !== integer);
}

const NUMBER_OR_QUOTE = /(?<![\w$.])-?\d+(?:\.\d*)?(?:[eE][+-]?\d+)?|["']/g;

/** Puts quotes around each number in JSON or JSON5 that is too large for a double, so that its digits survive. */
export function quoteLargeNumbers(json: string, onFound?: (digits: string) => void): string {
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
      onFound?.(token);
      result += `${json.slice(copied, match.index)}"${token}"`;
      copied = tokens.lastIndex;
    }
  }
  return result + json.slice(copied);
}

export function largeNumberNote(file: string, digits: string): string {
  return `${file}: ${digits.slice(0, 40)} is too large for a double, so it and any like it are kept as text, digit for digit.`;
}

const AMOUNT = /^(\(?)([-+\u2212]?)\p{Sc}? ?(-?)([\d.,' \u00a0\u202f]*\d\.?)([eE][+-]?\d+)? ?[%\p{Sc}]?(-?)(\)?)$/u;
const WITH_POINT = /^(?:\d*|[1-9]\d{0,2}(?:[,'\s]\d\d\d?)*[,'\s]\d{3})(?:\.\d*)?$/;

/** The digits of a number as people write one: 007, +5, $1,234.50, 12% or (12). A percentage keeps its figure. */
export function looseNumber(text: string, hasDecimalComma = false): string | undefined {
  const [, open, sign, inner, written, exponent = '', trailing, close] = AMOUNT.exec(text.trim()) ?? [];
  if (written === undefined || open.length !== close.length) return undefined;
  const digits = hasDecimalComma ? written.replace(/[.,]/g, (mark) => (mark === '.' ? ',' : '.')) : written;
  if (!WITH_POINT.test(digits)) return undefined;
  const isNegative = open || inner || trailing || (sign && sign !== '+');
  const plain = `${isNegative ? '-' : ''}${digits.replace(/[,'\s]/g, '')}${exponent}`;
  return Number.isFinite(Number(plain)) ? plain : undefined;
}
