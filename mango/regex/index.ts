/** `$regex`. A bad pattern is refused at the call, but few programs have any, so what runs one loads on first need. */
import type { Limits } from '../../base/index.js';
import { regexMatcher } from '../parts.js';
import type { Spelling } from './characters.js';
import { readPattern } from './pattern.js';

export interface Regex {
  test(text: string): boolean;
  /** Literal text that every matching string starts with. */
  readonly prefix: string;
}

/** No fault of a pattern depends on which characters a set has. */
const IN_OUTLINE: Spelling = { named: () => 'a', otherCases: () => '' };

/** Checks `pattern` now. The result must not be used until `regexMatcher` has loaded. */
export function deferredRegex(pattern: string, limits: Limits): Regex {
  if (regexMatcher.value) return regexMatcher.value.compileRegex(pattern, limits);
  readPattern(pattern, IN_OUTLINE);
  let regex: Regex | undefined;
  const compiled = (): Regex => (regex ??= regexMatcher.loaded.compileRegex(pattern, limits));
  return {
    test: (text) => compiled().test(text),
    get prefix() {
      return compiled().prefix;
    },
  };
}

/** What to wait for, if anything, before some queries or index filters can run. */
export const matcherFor = (users: readonly { readonly hasRegex?: boolean }[]): Promise<unknown> | undefined =>
  !regexMatcher.value && users.some(({ hasRegex }) => hasRegex) ? regexMatcher.load() : undefined;
