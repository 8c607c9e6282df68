import type { Limits } from '../../base/limits.js';
import { translate } from './translate.js';

export interface Regex {
  test(text: string): boolean;
  /** Literal text that every matching string starts with. */
  readonly prefix: string;
}

export function compileRegex(pattern: string, _limits: Limits): Regex {
  const native = new RegExp(translate(pattern).replaceAll('(?i:', '(?:'), 'u');
  return { prefix: '', test: (text) => native.test(text) };
}
