/** Reads Lucene's query syntax. What the words mean is left to `resolve.ts`, which knows the fields. */
import { badRequest, type Limits, limitExceeded, type QueryError, show } from '../../base/index.js';

export type Occur = 'must' | 'should' | 'not';

export interface Bound {
  readonly text: string;
  readonly isInclusive: boolean;
}

/** A condition on one field. With no `field`, it is on the default one. */
export type Condition = { readonly field: string | undefined } & (
  | { readonly kind: 'word'; readonly text: string }
  | { readonly kind: 'phrase'; readonly text: string; readonly slop: number }
  | { readonly kind: 'fuzzy'; readonly text: string; readonly edits: number }
  /** Literal text and `*` or `?` in turn, starting and ending with literal text. */
  | { readonly kind: 'wildcard'; readonly parts: readonly string[] }
  | { readonly kind: 'regex'; readonly source: string }
  | { readonly kind: 'range'; readonly low: Bound | undefined; readonly high: Bound | undefined }
);

export type Syntax =
  | Condition
  | { readonly kind: 'all' }
  | { readonly kind: 'boost'; readonly of: Syntax; readonly by: number }
  | { readonly kind: 'group'; readonly clauses: readonly Clause[] };

export interface Clause {
  occur: Occur;
  readonly of: Syntax;
}

const MAX_EDITS = 2;
/** No word, phrase or pattern is longer. */
const MAX_LENGTH = 65_536;

const AND = /AND(?![^\s("])|&&/y;
const OR = /OR(?![^\s("])|\|\|/y;
const NOT = /NOT(?![^\s("])|[-!]/y;
const WORD = /(?:\\[\s\S]|[^\s+\-!():^[\]"{}~\\/<>=])(?:\\[\s\S]|[^\s!():^[\]"{}~\\/<>=]){0,65536}/y;
/** Letters and digits that no operator follows. */
const PLAIN_WORD = /(?!AND|OR|NOT)[\p{L}\p{N}]{1,255}(?=\s*$|\s+[\p{L}\p{N}])/uy;
const QUOTED = /"(?:\\[\s\S]|[^"\\]){0,65536}"/y;
const REGEX = /\/(?:\\[\s\S]|[^/\\]){0,65536}\//y;
const NUMBER = /\d+(?:\.\d+)?/y;
/** Where a minus cannot mean "not", it is part of the value. */
const NEGATIVE = /-\d+(?:\.\d+)?(?:e[-+]?\d+)?(?![^\s)^])/iy;
const RANGE_END = /(?:\\[\s\S]|[^\s\]}\\]){1,65536}/y;

const isSpace = (character: string): boolean => character !== '' && character.trim() === '';

const unescaped = (text: string): string => text.replace(/\\([\s\S])/g, '$1');

export function parseSyntax(text: string, limits: Limits): Syntax {
  const parser = new Parser(text, limits);
  const group = parser.group(undefined, 0);
  if (!parser.isAtEnd) throw parser.error('a ")" has no "("');
  return group;
}

class Parser {
  private at = 0;
  private clauses = 0;

  constructor(
    private readonly text: string,
    private readonly limits: Limits,
  ) {}

  get isAtEnd(): boolean {
    while (isSpace(this.text.charAt(this.at))) this.at++;
    return this.at === this.text.length;
  }

  error(cause: string): QueryError {
    const cure = 'Put a backslash before a character that is meant literally, or pass what a person typed as text.';
    return badRequest('bad_request', `Cannot parse ${show(this.text)}: ${cause}, at character ${this.at + 1}. ${cure}`);
  }

  /** There is no precedence: `AND` makes both of its neighbours required. */
  group(field: string | undefined, depth: number): Syntax {
    if (depth > this.limits.selectorDepth) throw limitExceeded(this.limits, 'selectorDepth', 'The nesting of q');
    const clauses: Clause[] = [];
    while (clauses.length === 0 || (!this.isAtEnd && this.text[this.at] !== ')')) {
      if (++this.clauses > this.limits.searchClauses) throw limitExceeded(this.limits, 'searchClauses', 'The search');
      // Only for speed: most clauses are such words, and need not be tried for anything else.
      const word = this.next(PLAIN_WORD);
      if (word) {
        clauses.push({ occur: 'should', of: { kind: 'word', field, text: word } });
        continue;
      }
      const previous = clauses.at(-1);
      const isRequired = previous && !this.next(OR) && this.next(AND);
      if (isRequired && previous.occur === 'should') previous.occur = 'must';
      const occur = this.next(NOT) ? 'not' : this.next(/\+/y) || isRequired ? 'must' : 'should';
      clauses.push({ occur, of: this.boosted(this.clause(field, depth)) });
    }
    return clauses.length === 1 && clauses[0].occur !== 'not' ? clauses[0].of : { kind: 'group', clauses };
  }

  private clause(field: string | undefined, depth: number): Syntax {
    if (this.next(/\*:\*/y)) return { kind: 'all' };
    const start = this.at;
    const name = this.take(WORD);
    const operator = name && this.next(/:|[<>]=?|=/y);
    if (!operator) {
      this.at = start;
      return this.value(field, depth);
    }
    field = unescaped(name);
    if (operator === ':' || operator === '=') return this.value(field, depth);
    const bound = {
      text: this.literal(NEGATIVE) ?? this.literal(WORD) ?? this.missing(),
      isInclusive: operator.length > 1,
    };
    return {
      kind: 'range',
      field,
      low: operator[0] === '>' ? bound : undefined,
      high: operator[0] === '<' ? bound : undefined,
    };
  }

  private value(field: string | undefined, depth: number): Syntax {
    if (this.next(/\(/y)) {
      const group = this.group(field, depth + 1);
      if (!this.next(/\)/y)) throw this.error('a "(" is not closed');
      return group;
    }
    const bracket = this.take(/[[{]/y);
    if (bracket) return this.range(field, bracket === '[');
    const quoted = this.take(QUOTED);
    if (quoted) {
      const slop = this.take(/~/y) ? Math.floor(Number(this.take(NUMBER) ?? 0)) : 0;
      return { kind: 'phrase', field, text: unescaped(quoted.slice(1, -1)), slop };
    }
    const regex = this.take(REGEX);
    if (regex) return { kind: 'regex', field, source: regex.slice(1, -1) };
    if (this.take(AND) ?? this.take(OR)) throw this.error('an operator needs a word on each side');
    return this.word(field, this.take(NEGATIVE) ?? this.take(WORD) ?? this.missing());
  }

  private word(field: string | undefined, written: string): Syntax {
    if (written.length > MAX_LENGTH) throw this.error(`a word is longer than ${MAX_LENGTH} characters`);
    const parts = [''];
    for (let at = 0; at < written.length; at++) {
      if (written[at] === '*' || written[at] === '?') parts.push(written[at], '');
      else parts[parts.length - 1] += written[written[at] === '\\' ? ++at : at];
    }
    const [text] = parts;
    if (text === '') throw this.error('a word cannot start with * or ?');
    const isFuzzy = this.take(/~/y);
    const amount = Number((isFuzzy && this.take(NUMBER)) ?? MAX_EDITS);
    if (parts.length > 1) return { kind: 'wildcard', field, parts };
    if (!isFuzzy) return { kind: 'word', field, text };
    // A fraction is the share of the word that must stay.
    const edits = amount > 0 && amount < 1 ? (1 - amount) * text.length : amount;
    return { kind: 'fuzzy', field, text, edits: Math.min(Math.floor(edits), MAX_EDITS) };
  }

  private range(field: string | undefined, includesLow: boolean): Syntax {
    const end = (): string | undefined =>
      this.next(/\*(?![^\s\]}])/y) ? undefined : (this.literal(RANGE_END) ?? this.missing());
    const low = end();
    if (!this.next(/TO(?=\s)/y)) throw this.error('a range is written [low TO high]');
    const high = end();
    const bracket = this.next(/[\]}]/y);
    if (!bracket) throw this.error('a range is not closed');
    const bound = (text: string | undefined, isInclusive: boolean): Bound | undefined =>
      text === undefined ? undefined : { text, isInclusive };
    return { kind: 'range', field, low: bound(low, includesLow), high: bound(high, bracket === ']') };
  }

  private boosted(of: Syntax): Syntax {
    if (!this.take(/\^/y)) return of;
    const by = Number(this.take(NUMBER));
    if (!Number.isFinite(Math.fround(by))) throw this.error('a "^" needs a number after it');
    return { kind: 'boost', of, by };
  }

  /** Text in quotes, or else as `pattern` finds it. */
  private literal(pattern: RegExp): string | undefined {
    const written = this.next(QUOTED)?.slice(1, -1) ?? this.take(pattern);
    return written && unescaped(written);
  }

  private missing(): never {
    if (this.isAtEnd) throw this.error('a word is missing');
    const character = this.text[this.at];
    throw this.error('"/'.includes(character) ? `a ${character} is not closed` : `${show(character)} is out of place`);
  }

  /** Like `take`, after any spaces. */
  private next(pattern: RegExp): string | undefined {
    return this.isAtEnd ? undefined : this.take(pattern);
  }

  private take(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.at;
    if (!pattern.test(this.text)) return undefined;
    const start = this.at;
    this.at = pattern.lastIndex;
    return this.text.slice(start, this.at);
  }
}

export function conditionsOf(syntax: Syntax): Condition[] {
  if (syntax.kind === 'all') return [];
  if (syntax.kind === 'boost') return conditionsOf(syntax.of);
  return syntax.kind === 'group' ? syntax.clauses.flatMap(({ of }) => conditionsOf(of)) : [syntax];
}
