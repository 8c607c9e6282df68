/**
 * Rewrites PCRE as a JavaScript pattern for the `u` flag, with every inline flag worked in.
 *
 * What JavaScript lacks is left marked for the backtracker: an atomic group is `(?<atomicN>…)`, and a
 * backreference that ignores case is `(?i:\k<gN>)`. A group captures, as `(?<gN>…)`, only if referred to.
 */
import { readCharacter } from './characters.js';
import { Reader } from './reader.js';

/** PCRE's own bounds. */
const MAX_NESTING = 250;
const MAX_COUNT = 65_535;
const MAX_LENGTH = 32_768;

const END_OF_LAST_LINE = '(?=\\n?$)';
const ASSERTIONS: Readonly<Record<string, string>> = {
  '^': '^',
  '^m': '(?:^|(?<=\\n)(?!$))',
  $: END_OF_LAST_LINE,
  $m: '(?=\\n|$)',
  '\\A': '^',
  '\\G': '^',
  '\\Z': END_OF_LAST_LINE,
  '\\z': '$',
  '\\b': '\\b',
  '\\B': '\\B',
  // It only moves the start of the match, which nobody sees.
  '\\K': '',
  '[[:<:]]': '\\b(?=\\w)',
  '[[:>:]]': '\\b(?<=\\w)',
};
const LINE_BREAK = '(?:\\r\\n|\\r(?!\\n)|[\\n-\\f\\u{85}\\u{2028}\\u{2029}])';
const QUANTIFIER = /[*+?]|\{(\d+)(?:,(\d*))?\}/y;
const REFERENCE = /\\g(-?\d+)|\\g\{(-?\d+|\w+)\}|\\k<(\w+)>|\\k'(\w+)'|\\k\{(\w+)\}|\(\?P=(\w+)\)/y;
const UNSUPPORTED: readonly (readonly [RegExp, string])[] = [
  [/\(\?(?:R|[+-]?\d|&|P>)|\\g[<']/y, 'recursion'],
  [/\(\?\(/y, 'a conditional group'],
  [/\(\?\|/y, 'a branch reset'],
  [/\(\*[A-Z:]+|\(\?C/y, 'a verb or callout'],
  [/\\[CX]/y, 'matching by byte or by grapheme'],
];

export function translate(pattern: string): string {
  const reader = new Reader(pattern);
  if (pattern.length > MAX_LENGTH) reader.fail(`it is over ${MAX_LENGTH} characters long`);
  reader.take(/\(\*UTF8?\)/y);
  return new Translation(reader).run();
}

class Translation {
  private readonly parts: string[] = [];
  /** Where in `parts` the item that a quantifier would repeat begins. */
  private item: number | undefined;
  private flags = '';
  private readonly open: { readonly start: number; readonly outerFlags: string }[] = [];
  private groups = 0;
  private readonly names = new Map<string, number>();

  constructor(private readonly reader: Reader) {}

  run(): string {
    while (this.hasMore()) this.readPart();
    if (this.open.length > 0) this.reader.fail('a ( has no )');
    const used = new Set<number>();
    return this.parts
      .join('')
      .replace(/\\k<(-?\w+)>/g, (_, name) => {
        const group = this.names.get(name) ?? Number(name);
        if (!(group >= 1 && group <= this.groups)) this.reader.fail(`it refers to group ${name}, which is not there`);
        used.add(group);
        return `\\k<g${group}>`;
      })
      .replace(/\(\?<g(\d+)>/g, (opening, group) => (used.has(Number(group)) ? opening : '(?:'));
  }

  private has(flag: string): boolean {
    return this.flags.includes(flag);
  }

  /** Moves past comments, and tells whether the pattern goes on. */
  private hasMore(): boolean {
    const ignored = this.has('x') ? /\(\?#[^)]*\)|[\t-\r ]+|#[^\n]*/y : /\(\?#[^)]*\)/y;
    while (this.reader.hasMore()) if (!this.reader.take(ignored)) return true;
    return false;
  }

  private add(source: string, canRepeat: boolean): void {
    this.item = canRepeat ? this.parts.length : undefined;
    this.parts.push(source);
  }

  private readPart(): void {
    const { reader } = this;
    for (const [syntax, feature] of UNSUPPORTED) {
      const match = reader.take(syntax);
      if (match) reader.fail(`${feature}, at ${match[0]}, is not supported`);
    }
    const assertion = reader.take(/[$^]|\\[AGZzbBK]|\[\[:[<>]:\]\]/y)?.[0];
    if (assertion) this.add((this.has('m') && ASSERTIONS[`${assertion}m`]) || ASSERTIONS[assertion], false);
    else if (this.readQuantifier() || this.readReference()) return;
    else if (reader.take(/\(/y)) this.openGroup();
    else if (reader.take(/\)/y)) this.closeGroup();
    else if (reader.take(/\|/y)) this.add('|', false);
    else if (reader.take(/\./y)) this.add(this.has('s') ? '[^]' : '[^\\n]', true);
    else if (reader.take(/\\N(?!\{(?!\d+,?\d*\}))/y)) this.add('[^\\n]', true);
    else if (reader.take(/\\R/y)) this.add(LINE_BREAK, true);
    else this.add(readCharacter(reader, this.has('i')), true);
  }

  private readQuantifier(): boolean {
    const { reader, item } = this;
    const match = reader.take(QUANTIFIER);
    if (!match) return false;
    const [text, min, max] = match;
    if (item === undefined) return reader.fail(`${text} has nothing to repeat. Write \\${text} to match it`);
    if (Number(max || min) > MAX_COUNT || Number(min) > MAX_COUNT) reader.fail(`${text} counts past ${MAX_COUNT}`);
    if (max && Number(max) < Number(min)) reader.fail(`the numbers in ${text} are out of order`);
    const mode = this.hasMore() && reader.take(/[?+]/y)?.[0];
    // JavaScript repeats a lookaround only inside a group.
    if (/^\(\?<?[=!]/.test(this.parts[item])) this.wrap(item, '(?:');
    this.add(mode !== '+' && (mode === '?') !== this.has('U') ? `${text}?` : text, false);
    if (mode === '+') this.wrap(item, this.atomicOpening());
    return true;
  }

  private wrap(start: number, opening: string): void {
    this.parts[start] = opening + this.parts[start];
    this.parts.push(')');
  }

  private atomicOpening(): string {
    return `(?<atomic${this.parts.length}>`;
  }

  private readReference(): boolean {
    const { reader } = this;
    const start = reader.at;
    let name = reader.take(REFERENCE)?.slice(1).join('') ?? reader.take(/\\([1-9]\d*)/y)?.[1];
    if (name === undefined) return reader.take(/\\[gk]/y) ? reader.fail('a backreference is malformed') : false;
    // A number past 7 that no group so far has is a character, in octal.
    if (reader.at - start === name.length + 1 && Number(name) > Math.max(7, this.groups)) {
      reader.at = start;
      return false;
    }
    if (Number(name) < 0) name = String(this.groups + 1 + Number(name));
    this.add(this.has('i') ? `(?i:\\k<${name}>)` : `\\k<${name}>`, true);
    return true;
  }

  private openGroup(): void {
    const { reader, flags: outerFlags } = this;
    const [, on, off = '', end] = reader.take(/\?([imsxJUX]*)(?:-([imsxJUX-]*))?([:)])/y) ?? [];
    if (end) this.flags = [...new Set(outerFlags + on)].filter((flag) => !off.includes(flag)).join('');
    if (end === ')') {
      this.item = undefined;
      return;
    }
    if (this.open.push({ start: this.parts.length, outerFlags }) > MAX_NESTING) {
      reader.fail(`its groups nest over ${MAX_NESTING} deep`);
    }
    this.add(end ? '(?:' : this.readOpening(), false);
  }

  private readOpening(): string {
    const { reader } = this;
    const lookaround = reader.take(/\?<?[=!]/y);
    if (lookaround) return `(${lookaround[0]}`;
    if (reader.take(/\?>/y)) return this.atomicOpening();
    const named = reader.take(/\?P?<(?!\d)(\w+)>|\?'(?!\d)(\w+)'/y);
    this.groups++;
    if (named) {
      const name = named[1] ?? named[2];
      if (this.names.has(name)) reader.fail(`two groups are named ${name}`);
      this.names.set(name, this.groups);
    } else if (reader.take(/\?/y)) reader.fail('what follows (? is not a flag, a name or a kind of group');
    return `(?<g${this.groups}>`;
  }

  private closeGroup(): void {
    const { start, outerFlags } = this.open.pop() ?? this.reader.fail('a ) has no (');
    this.parts.push(')');
    this.item = start;
    this.flags = outerFlags;
  }
}
