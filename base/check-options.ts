import { closest, distance } from 'fastest-levenshtein';
import { badRequest } from './errors.js';
import { isObject, show } from './json.js';

export const isSignal = (value: unknown): boolean => 'aborted' in Object(value) && 'addEventListener' in Object(value);

export type Rule = readonly [expected: string, test: (value: unknown) => boolean];

export const BOOLEAN: Rule = ['true or false', (value) => typeof value === 'boolean'];
export const FUNCTION: Rule = ['a function', (value) => typeof value === 'function'];
export const SANDBOX: Rule = ['"isolated-vm" or "quickjs"', (value) => value === 'isolated-vm' || value === 'quickjs'];
export const COUNT: Rule = ['an integer, 0 or more', (value) => Number.isSafeInteger(value) && (value as number) >= 0];

/** A sentence that offers the one of `known` that `name` looks like a slip for, or else all of them. */
export function suggestion(name: string, known: readonly string[]): string {
  const plain = (word: string): string => word.toLowerCase().replace(/[-_]/g, '');
  const words = known.map(plain);
  // Two swapped letters count as two edits, which is too many for a short name.
  const lettersOf = (word: string): string => [...word].sort().join('');
  const swapped = words.find((word) => lettersOf(word) === lettersOf(plain(name)));
  if (swapped !== undefined) return `Did you mean ${known[words.indexOf(swapped)]}?`;
  const nearest = closest(plain(name), words);
  const isNear = nearest !== undefined && distance(plain(name), nearest) <= Math.max(1, Math.floor(name.length / 3));
  return isNear ? `Did you mean ${known[words.indexOf(nearest)]}?` : `Use one of: ${known.join(', ')}.`;
}

/** Refuses an option of `owner` that is unknown, or that breaks its rule. */
export function checkOptions<T>(owner: string, options: T, rules: Readonly<Record<keyof T, Rule>>): void {
  if (!isObject(options)) throw badRequest('bad_request', `${owner} takes an object of options, got ${show(options)}.`);
  for (const name of Object.keys(options)) {
    if (!Object.hasOwn(rules, name)) {
      throw badRequest('bad_request', `${owner} has no option ${show(name)}. ${suggestion(name, Object.keys(rules))}`);
    }
    const value = options[name];
    const rule = rules[name as keyof T];
    if (value !== undefined && !rule[1](value)) {
      throw badRequest('bad_request', `The option ${name} must be ${rule[0]}, got ${show(value)}.`);
    }
  }
}
