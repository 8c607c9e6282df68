import { type Limits, TextKeys } from '../../../base/index.js';
import { compileRegex, type Regex } from '../../regex/matcher.js';
import { needs } from '../values.js';

const MAX_PATTERNS = 1000;

/** A pattern and its options, as Mango's `$regex` takes them. */
export function sourceOfPattern(pattern: unknown, options: unknown = ''): string {
  if (typeof pattern !== 'string' && !(pattern instanceof RegExp)) throw needs('a pattern', 'to be a string', pattern);
  if (typeof options !== 'string' || /[^imsxu]/.test(options)) throw needs('a pattern', 'options among imsx', options);
  const flags = (options + (pattern instanceof RegExp ? pattern.flags : '')).replace(/[^imsx]/g, '');
  return (flags && `(?${flags})`) + (pattern instanceof RegExp ? pattern.source : pattern);
}

/** Compiles regular expressions that cannot hang, and remembers them, since each row may give its own. */
export class Patterns {
  private compiled = new Map<unknown, Regex>();
  private keys = new TextKeys();

  constructor(private readonly limits: Limits) {}

  of(pattern: unknown, options?: unknown): Regex {
    const source = sourceOfPattern(pattern, options);
    if (this.compiled.size > MAX_PATTERNS) [this.compiled, this.keys] = [new Map(), new TextKeys()];
    const regex = this.compiled.get(this.keys.of(source)) ?? compileRegex(source, this.limits);
    this.compiled.set(this.keys.of(source), regex);
    return regex;
  }
}
