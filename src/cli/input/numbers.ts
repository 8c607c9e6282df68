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
