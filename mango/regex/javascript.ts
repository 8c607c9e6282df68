/**
 * Reads a JavaScript pattern into the same tree as a PCRE one, so that its cost can be bounded in the same way.
 *
 * Only the structure is translated. Whatever matches one character stays as it was written, under a number, and RegExp
 * judges it with the pattern's own flags. So no rule about escapes, classes or case is restated here.
 */
import { messageOf } from '../../base/index.js';
import { CharSet, CharSets } from './char-set.js';
import { type Branches, parse } from './parse.js';
import { faultIn } from './pattern.js';
import { buildProgram, type Program } from './program.js';
import { badPattern } from './reader.js';

interface JavaScriptPattern {
  readonly native: RegExp;
  /** Literal text that every matching string starts with. */
  readonly prefix: string;
  readonly branches: Branches;
  readonly sets: CharSets;
  /** It is absent where the backtracker could give another answer than RegExp. */
  readonly program: (() => Program) | undefined;
}

export function readJavaScript(pattern: string): JavaScriptPattern {
  const [, flags = '', source] = /^(?:\(\?([imsuv]+)\))?(.*)$/s.exec(pattern) as RegExpExecArray;
  try {
    const native = new RegExp(source, flags);
    const { translated, atoms } = translate(source, flags);
    const branches = parse(translated);
    const sets = new CharSets((number) => new CharSet(atoms[Number(number.slice(1, -1))], flags));
    const isUnicode = /[uv]/.test(flags);
    // With both flags, the long s and the kelvin sign count as letters at a word's boundary.
    const foldsBoundaries = isUnicode && flags.includes('i') && /\\b/i.test(translated);
    const isExact = !foldsBoundaries && !faultIn(branches) && areGroupsSet(branches);
    const program = (): Program => ({ ...buildProgram(branches, sets), opening: '', isUnicode });
    const start = /[im]/.test(flags) || source.includes('|') ? null : /^\^([\w :@-]*)(?![*?{])/.exec(source);
    return { native, prefix: start?.[1] ?? '', branches, sets, program: isExact ? program : undefined };
  } catch (thrown) {
    throw badPattern(pattern, messageOf(thrown));
  }
}

const OPENING = /\((?:\?(?:[:=!]|<[=!]|<[^>]+>|[a-z-]+:))?/y;
const STRUCTURE = /[|)]|\\[bB]|(?:[*+?]|\{\d+(?:,\d*)?\})\??/y;
const REFERENCE = /\\([1-9]\d*)|\\k<([^>]+)>/y;
/** One character, without and with the `u` flag. A lone backslash is what is left of a `\c` with no letter after it. */
const ATOM = /\[(?:\\.|[^\]\\])*\]|\\(?:x[\da-fA-F]{2}|u[\da-fA-F]{4}|c[a-zA-Z]|[0-3][0-7]{0,2}|[4-7][0-7]?|[^c])|./sy;
const UNICODE_ATOM = /\[(?:\\.|[^\]\\])*\]|\\(?:[upP]\{[^}]+\}|u[dD][89abAB]..\\u[dD][c-fC-F]..|u....|x..|c.|.)|./suy;
const LINE_BREAK = '[\\n\\r\\u2028\\u2029]';

/** Writes a valid pattern in the syntax that `parse` reads, with `[n]` for the nth of `atoms`. */
function translate(source: string, flags: string): { translated: string; atoms: string[] } {
  const groups = groupsOf(source);
  const numbers = new Map<string, number>();
  const referred = new Set<string>();
  let [translated, at, opened] = ['', 0, 0];

  function take(syntax: RegExp): RegExpExecArray | null {
    syntax.lastIndex = at;
    const match = syntax.exec(source);
    if (match) at = syntax.lastIndex;
    return match;
  }

  function atom(text: string): string {
    if (!numbers.has(text)) numbers.set(text, numbers.size);
    return `[${numbers.get(text)}]`;
  }

  function readReference(): string | undefined {
    const start = at;
    const [, digits, name] = take(REFERENCE) ?? [];
    const group = name === undefined ? Number(digits) : groups.indexOf(name) + 1;
    if (group >= 1 && group <= groups.length) {
      referred.add(`(?<g${group}>`);
      return flags.includes('i') ? `(?i:\\k<g${group}>)` : `\\k<g${group}>`;
    }
    // With no such group, it is a character in octal, or a letter.
    at = start;
    return undefined;
  }

  function readPart(): string {
    const opening = take(OPENING)?.[0];
    if (opening && /^\(\?[a-z-]/.test(opening)) throw new Error('flags must come at its start, as in (?i)abc');
    if (opening) return /^\(\?<?[:=!]/.test(opening) ? opening : `(?<g${++opened}>`;
    if (take(/\^/y)) return flags.includes('m') ? `(?:^|(?<=${atom(LINE_BREAK)}))` : '^';
    if (take(/\$/y)) return flags.includes('m') ? `(?:$|(?=${atom(LINE_BREAK)}))` : '$';
    const structure = take(STRUCTURE)?.[0] ?? readReference();
    if (structure) return structure;
    const [text] = take(/[uv]/.test(flags) ? UNICODE_ATOM : ATOM) as RegExpExecArray;
    if (flags.includes('v') && /^\[.*\[|\\q|\\p\{(?:RGI_|Basic_|Emoji_K)/s.test(text)) {
      throw new Error('with the v flag, a class inside a class, or a class of strings, is not supported');
    }
    return atom(text === '\\' ? '\\\\' : text);
  }

  while (at < source.length) translated += readPart();
  translated = translated.replace(/\(\?<g\d+>/g, (opening) => (referred.has(opening) ? opening : '(?:'));
  return { translated, atoms: [...numbers.keys()] };
}

/** The name of each capturing group, which is empty if it has none. */
function groupsOf(source: string): string[] {
  const tokens = source.matchAll(/\\.|\[(?:\\.|[^\]\\])*\]|(\((?!\?)|\(\?<(?![=!])([^>]+)>)/gs);
  return [...tokens].flatMap(([, opening, name = '']) => (opening ? name : []));
}

/**
 * Whether each backreference comes after its group has matched, once and for good. JavaScript and the backtracker differ
 * on a group that is unset, or that a loop enters again.
 */
function areGroupsSet(branches: Branches): boolean {
  return branches.every(({ elements }) => {
    const closed = new Set<string>();
    return elements.every((node) => {
      const isSet = [...node.raw.matchAll(/\\k<(\w+)>/g)].every(([, name]) => closed.has(name));
      if (node.type === 'CapturingGroup') closed.add(node.name);
      return isSet;
    });
  });
}
