import { badRequest } from './errors.js';
import { isObject, show } from './json.js';

export const isSignal = (value: unknown): boolean => 'aborted' in Object(value) && 'addEventListener' in Object(value);

export type Rule = readonly [expected: string, test: (value: unknown) => boolean];

export const BOOLEAN: Rule = ['true or false', (value) => typeof value === 'boolean'];
export const FUNCTION: Rule = ['a function', (value) => typeof value === 'function'];
export const SANDBOX: Rule = ['"isolated-vm" or "quickjs"', (value) => value === 'isolated-vm' || value === 'quickjs'];
export const COUNT: Rule = ['an integer, 0 or more', (value) => Number.isSafeInteger(value) && (value as number) >= 0];

/** Refuses an option of `owner` that is unknown, or that breaks its rule. */
export function checkOptions<T>(owner: string, options: T, rules: Readonly<Record<keyof T, Rule>>): void {
  if (!isObject(options)) throw badRequest('bad_request', `${owner} takes an object of options, got ${show(options)}.`);
  for (const name of Object.keys(options)) {
    if (!Object.hasOwn(rules, name)) {
      const known = Object.keys(rules).join(', ');
      throw badRequest('bad_request', `${owner} has no option ${show(name)}. Use one of: ${known}.`);
    }
    const value = options[name];
    const rule = rules[name as keyof T];
    if (value !== undefined && !rule[1](value)) {
      throw badRequest('bad_request', `The option ${name} must be ${rule[0]}, got ${show(value)}.`);
    }
  }
}
