import { badRequest, type QueryError, show } from '../../base/index.js';

export function badPattern(pattern: string, cause: string): QueryError {
  return badRequest('bad_arg', `Cannot use the $regex ${show(pattern)}: ${cause}.`);
}

/** RegExp takes up to a few milliseconds to build each such set. */
const MAX_UNICODE_SETS = 200;

/** A place in a pattern. */
export class Reader {
  at = 0;
  /** Between `\Q` and `\E`, where every character stands for itself. */
  private isQuoting = false;
  private unicodeSets = 0;

  constructor(private readonly pattern: string) {}

  /** Moves past `syntax`, which must be sticky, if it comes next. Nothing quoted is syntax. */
  take(syntax: RegExp): RegExpExecArray | null {
    return this.isQuoting ? null : this.takeRaw(syntax);
  }

  /** Moves past any `\Q` and `\E`, and tells whether the pattern goes on. */
  hasMore(): boolean {
    for (;;) {
      if (this.takeRaw(/\\E/y)) this.isQuoting = false;
      else if (this.take(/\\Q/y)) this.isQuoting = true;
      else return this.at < this.pattern.length;
    }
  }

  /** The next code point, whatever it is. */
  character(): number {
    const code = this.pattern.codePointAt(this.at) ?? this.fail('it ends in a lone backslash');
    this.at += code > 0xffff ? 2 : 1;
    return code;
  }

  countUnicodeSet(): void {
    if (++this.unicodeSets <= MAX_UNICODE_SETS) return;
    this.fail(`it has over ${MAX_UNICODE_SETS} Unicode properties, or classes that ignore case beyond ASCII`);
  }

  fail(cause: string): never {
    throw badPattern(this.pattern, cause);
  }

  private takeRaw(syntax: RegExp): RegExpExecArray | null {
    syntax.lastIndex = this.at;
    const match = syntax.exec(this.pattern);
    if (match) this.at = syntax.lastIndex;
    return match;
  }
}
