/**
 * CouchDB keeps every digit of an integer, and JavaScript rounds those past 2^53. A document that is read, edited and
 * written back must not lose digits that the program never touched, so they are put back into its JSON.
 */
import { badRequest, type Json, type QueryError } from '../../base/index.js';

/** Strings are matched too, so that digits inside them are passed over. */
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

const isLarge = (number: number): boolean => Math.abs(number) > Number.MAX_SAFE_INTEGER;

export function hasLargeNumber(value: Json | undefined): boolean {
  if (typeof value === 'number') return isLarge(value);
  return typeof value === 'object' && value !== null && Object.values(value).some(hasLargeNumber);
}

/**
 * The JSON `edited`, with each large number written as in the JSON `original` that it was read from. It gives an error
 * instead if one of them could stand for either of two.
 */
export function withDigitsOf(original: string, edited: string, id: string): string | QueryError {
  const literals = new Map<number, Set<string>>();
  for (const [token] of original.matchAll(STRING_OR_NUMBER)) {
    const number = Number(token);
    if (isLarge(number)) literals.set(number, (literals.get(number) ?? new Set<string>()).add(token));
  }
  let refusal: QueryError | undefined;
  const text = edited.replace(STRING_OR_NUMBER, (token) => {
    const [literal = token, other] = literals.get(Number(token)) ?? [];
    if (other !== undefined) {
      const reason = `JavaScript reads its ${literal} and ${other} as one number, so a write would change one. Store them as strings.`;
      refusal ??= badRequest('not_supported', reason, { id });
    }
    return literal;
  });
  return refusal ?? text;
}
