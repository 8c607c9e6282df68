/** Reads what `translate` writes, which is always valid, and only a small part of JavaScript's syntax. */

export type Branches = readonly { readonly elements: readonly Element[] }[];

export interface Quantifier {
  readonly type: 'Quantifier';
  readonly element: Element;
  readonly min: number;
  readonly max: number;
  readonly greedy: boolean;
}

export type Assertion = { readonly type: 'Assertion' } & (
  | { readonly kind: 'start' | 'end' }
  | { readonly kind: 'word'; readonly negate: boolean }
  | { readonly kind: 'lookahead' | 'lookbehind'; readonly negate: boolean; readonly alternatives: Branches }
);

type Part =
  | Quantifier
  | Assertion
  | { readonly type: 'Character'; readonly value: number }
  | { readonly type: 'CharacterClass' }
  | { readonly type: 'Backreference'; readonly ref: string; readonly isCaseless: boolean }
  | { readonly type: 'Group'; readonly alternatives: Branches }
  | { readonly type: 'CapturingGroup'; readonly name: string; readonly alternatives: Branches };

export type Element = Part & { readonly raw: string };

const TOKEN = /\(\?i:\\k<\w+>\)|\\k<\w+>|\(\?(?:<\w+>|<?.)|\[.*?\]|\\u\{\w+\}|\\?./y;
const QUANTIFIER = /(?:([*+?])|\{(\d+)(?:,(\d*))?\})(\??)/y;

export function parse(source: string): Branches {
  let at = 0;

  function take(syntax: RegExp): string[] | null {
    syntax.lastIndex = at;
    const match = syntax.exec(source);
    if (match) at = syntax.lastIndex;
    return match;
  }

  function readBranches(): Branches {
    const branches = [{ elements: [] as Element[] }];
    for (let start = at; ; start = at) {
      const [token] = take(TOKEN) ?? [')'];
      if (token === ')') return branches;
      if (token === '|') branches.push({ elements: [] });
      else branches[branches.length - 1].elements.push(readRepeat(finish(readPart(token), start), start));
    }
  }

  function finish(part: Part, start: number): Element {
    return Object.assign(part, { raw: source.slice(start, at) });
  }

  function readPart(token: string): Part {
    const name = /<(\w+)>/.exec(token)?.[1];
    if (name && token.includes('\\k')) return { type: 'Backreference', ref: name, isCaseless: token[0] === '(' };
    if (name) return { type: 'CapturingGroup', name, alternatives: readBranches() };
    if (token === '(?:') return { type: 'Group', alternatives: readBranches() };
    if (token[0] === '(') {
      const kind = token[2] === '<' ? 'lookbehind' : 'lookahead';
      return { type: 'Assertion', kind, negate: token.endsWith('!'), alternatives: readBranches() };
    }
    if (token === '^' || token === '$') return { type: 'Assertion', kind: token === '^' ? 'start' : 'end' };
    if (token === '\\b' || token === '\\B') return { type: 'Assertion', kind: 'word', negate: token === '\\B' };
    if (token.length === 1) return { type: 'Character', value: token.charCodeAt(0) };
    if (token.startsWith('\\u')) return { type: 'Character', value: Number.parseInt(token.slice(3), 16) };
    return { type: 'CharacterClass' };
  }

  function readRepeat(element: Element, start: number): Element {
    const match = take(QUANTIFIER);
    if (!match) return element;
    const [, sign, min = sign === '+' ? 1 : 0, max = sign === '?' ? 1 : sign ? '' : min, lazy] = match;
    return finish(
      { type: 'Quantifier', element, min: Number(min), max: Number(max || Infinity), greedy: !lazy },
      start,
    );
  }

  return readBranches();
}
