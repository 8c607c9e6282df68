/**
 * This file exists only for speed. The documents of one file mostly look alike, so a regular expression built from a
 * sample can check each in one native pass, and capture just the fields that a query reads. It accepts nothing but
 * valid JSON. A document that it does not accept goes the general way.
 */
import { isArray, isObject, type Json, type JsonObject, setOwn } from '../../../base/index.js';
import type { Path } from '../fields.js';

/** What the sample holds at one place. */
interface Shape {
  readonly scalars: Set<string>;
  /** In the order in which documents have them. */
  fields?: [key: string, shape: Shape][];
  members?: Shape;
}

/** A wanted field, and the group of the expression that holds its text. */
interface Capture {
  readonly key: string;
  readonly group: number;
  /** Set when, of an object, only some fields are wanted. */
  readonly inner?: Capture[];
}

/** What to capture inside one object. `groups` counts the groups opened so far in the whole expression. */
interface Wanted {
  readonly paths: readonly Path[];
  readonly captures: Capture[];
  readonly groups: { count: number };
}

const PLAIN = String.raw`[^"\\\0-\x1f]*`;
const SCALARS: Readonly<Record<string, string>> = {
  string: String.raw`"${PLAIN}(?:\\(?:["\\/bfnrt]|u[\da-fA-F]{4})${PLAIN})*"`,
  // A number that a double might not hold does not match, and so goes the general way, which keeps its digits.
  number: String.raw`-?(?:0|[1-9]\d{0,14})(?:\.\d+)?(?:[eE][+-]?\d\d?)?`,
  boolean: 'true|false',
  null: 'null',
};
const SPACE = String.raw`[ \t\r\n]*`;
/** An optional escape, a key that would move to the front, or a number such as 1e3, 1.50, -0 or 0.0000001. */
const UNUSUAL_SPELLING = /\\[u/]|"\d+":|[:,[](?:-0[,\]}]|-?(?:\d+(?:\.\d+)?[eE]|\d+\.\d*0[,\]}]|0\.0{6}|[\d.]{17}))/;
const SAMPLE_DOCS = 200;
/** Past this, compiling the expression costs more than it saves. */
const MAX_PLACES = 150;
/** V8 copies a slice this short. A longer one would keep the whole window alive. */
const MAX_SLICE = 12;

export class ShapeMatcher {
  /** The offset after the document that was matched last. */
  end = 0;

  private constructor(
    private readonly pattern: RegExp,
    private readonly captures: readonly Capture[],
    private readonly isSpaced: boolean,
  ) {}

  /** `isSpaced` allows white space between tokens. There is no matcher for a sample that is too varied. */
  static learn(docs: readonly JsonObject[], paths: readonly Path[], isSpaced: boolean): ShapeMatcher | undefined {
    const root = newShape();
    const budget = { places: MAX_PLACES };
    for (const doc of docs.slice(0, SAMPLE_DOCS)) learn(root, doc, budget);
    if (budget.places < 0 || !root.fields) return undefined;
    const wanted: Wanted = { paths, captures: [], groups: { count: 0 } };
    const pattern = new RegExp(objectPattern(root, isSpaced ? SPACE : '', wanted), 'y');
    return new ShapeMatcher(pattern, wanted.captures, isSpaced);
  }

  /** The wanted fields of the document at `at`, if it fits. `text` holds UTF-8, one byte to a character. */
  match(text: string, at: number): JsonObject | undefined {
    this.pattern.lastIndex = at;
    const match = this.pattern.exec(text);
    this.end = this.pattern.lastIndex;
    return match ? build(this.captures, match) : undefined;
  }

  /** Whether a document that matched is already written as `JSON.stringify` would write it. In doubt, it is not. */
  isCanonical(json: string): boolean {
    return !this.isSpaced && !UNUSUAL_SPELLING.test(json);
  }
}

function build(captures: readonly Capture[], match: RegExpExecArray): JsonObject {
  const object: Record<string, Json> = {};
  for (let i = 0; i < captures.length; i++) {
    const { key, group, inner } = captures[i];
    const json = match[group];
    if (json === undefined) continue;
    const value = inner && json.charCodeAt(0) === 0x7b ? build(inner, match) : parseValue(json);
    // V8 keeps this assignment fast, since it meets few kinds of object. The one in `setOwn` meets every kind.
    if (key === '__proto__') setOwn(object, key, value);
    else object[key] = value;
  }
  return object;
}

function parseValue(json: string): Json {
  const first = json.charCodeAt(0);
  if (first > 0x22 && first <= 0x39) return Number(json);
  let hasEscape = false;
  for (let i = 1; i < json.length; i++) {
    const code = json.charCodeAt(i);
    if (code > 0x7f) return JSON.parse(Buffer.from(json, 'latin1').toString());
    if (code === 0x5c) hasEscape = true;
  }
  return first === 0x22 && !hasEscape && json.length <= MAX_SLICE + 2 ? json.slice(1, -1) : JSON.parse(json);
}

function newShape(): Shape {
  return { scalars: new Set() };
}

function learn(shape: Shape, value: Json, budget: { places: number }): void {
  const place = (): Shape => {
    budget.places--;
    return newShape();
  };
  if (budget.places < 0) return;
  if (isArray(value)) {
    shape.members ??= place();
    for (const member of value) learn(shape.members, member, budget);
  } else if (isObject(value)) {
    shape.fields ??= [];
    let previous = -1;
    for (const key of Object.keys(value)) {
      let index = shape.fields.findIndex(([known]) => known === key);
      if (index < 0) {
        index = previous + 1;
        shape.fields.splice(index, 0, [key, place()]);
      }
      learn(shape.fields[index][1], value[key], budget);
      if (budget.places < 0) return;
      previous = index;
    }
  } else shape.scalars.add(value === null ? 'null' : typeof value);
}

/** No two alternatives start alike, so a failed match gives up in linear time. */
function valuePattern(shape: Shape, space: string, wanted?: Wanted): string {
  const alternatives = [...new Set([...shape.scalars, 'null'])].map((type) => SCALARS[type]);
  if (shape.fields) alternatives.push(objectPattern(shape, space, wanted));
  if (shape.members) {
    const member = valuePattern(shape.members, space);
    alternatives.push(String.raw`\[${space}(?:(?:${member})${space}(?:,${space}(?!\])|(?=\])))*\]`);
  }
  return alternatives.join('|');
}

/** A field may be missing, but none may be out of order or repeated. */
function objectPattern({ fields = [] }: Shape, space: string, wanted?: Wanted): string {
  const members = fields.map(([key, shape], i) => {
    const comma = i < fields.length - 1 ? String.raw`(?:,${space}(?=")|(?=\}))` : '';
    return `(?:${literal(key)}${space}:${space}${fieldPattern(key, shape, space, wanted)}${space}${comma}|)`;
  });
  return String.raw`\{${space}${members.join('')}\}`;
}

function fieldPattern(key: string, shape: Shape, space: string, wanted?: Wanted): string {
  const paths = wanted?.paths.filter(([first]) => first === key).map((path) => path.slice(1)) ?? [];
  if (!wanted || paths.length === 0) return `(?:${valuePattern(shape, space)})`;
  const inner = paths.some((path) => path.length === 0) ? undefined : [];
  wanted.captures.push({ key, group: ++wanted.groups.count, inner });
  return `(${valuePattern(shape, space, inner && { ...wanted, paths, captures: inner })})`;
}

/** Every byte is spelled in hex, so that no key can act as syntax. */
function literal(key: string): string {
  return Buffer.from(JSON.stringify(key)).toString('hex').replace(/../g, '\\x$&');
}
