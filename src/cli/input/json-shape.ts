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
  /** How many values it has seen, and how many of them were objects. */
  values: number;
  objects: number;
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
interface Wish {
  readonly paths: readonly Path[];
  readonly captures: Capture[];
  readonly groups: { count: number };
}

/** A strict expression allows no null or gap that the sample lacks, and no escape. It runs a third faster. */
interface Style {
  readonly space: string;
  readonly isStrict: boolean;
}

const PLAIN = String.raw`[^"\\\0-\x1f]*`;
const SCALARS: Readonly<Record<string, string>> = {
  string: String.raw`"${PLAIN}(?:\\(?:["\\/bfnrt]|u[\da-fA-F]{4})${PLAIN})*"`,
  // Not one so long that a double might not hold it.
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
/** A document that fails the strict expression costs about what so many that pass it save. */
const MISS_COST = 3;

export class ShapeMatcher {
  /** The offset after the document that was matched last. */
  end = 0;
  /** What the strict expression has saved so far. It is given up when that runs out. */
  private credit = SAMPLE_DOCS;

  private constructor(
    private readonly strict: RegExp,
    private readonly loose: RegExp,
    private readonly captures: readonly Capture[],
    private readonly isSpaced: boolean,
  ) {}

  /** `isSpaced` allows white space between tokens. There is no matcher for a sample that is too varied. */
  static learn(docs: readonly JsonObject[], paths: readonly Path[], isSpaced: boolean): ShapeMatcher | undefined {
    const root = newShape();
    const budget = { places: MAX_PLACES };
    for (const doc of docs.slice(0, SAMPLE_DOCS)) learn(root, doc, budget);
    if (budget.places < 0 || !root.fields) return undefined;
    const [strict, loose] = [true, false].map((isStrict) => {
      const wish: Wish = { paths, captures: [], groups: { count: 0 } };
      const pattern = new RegExp(objectPattern(root, { space: isSpaced ? SPACE : '', isStrict }, wish), 'y');
      return { pattern, captures: wish.captures };
    });
    return new ShapeMatcher(strict.pattern, loose.pattern, loose.captures, isSpaced);
  }

  /** The wanted fields of the document at `at`, if it fits. `text` holds UTF-8, one byte to a character. */
  match(text: string, at: number): JsonObject | undefined {
    let match = this.credit > 0 ? this.run(this.strict, text, at) : null;
    this.credit += match ? 1 : -MISS_COST;
    match ??= this.run(this.loose, text, at);
    return match ? build(this.captures, match) : undefined;
  }

  private run(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
    pattern.lastIndex = at;
    const match = pattern.exec(text);
    this.end = pattern.lastIndex;
    return match;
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
    // A store of its own sees few shapes, where that in `setOwn` sees every one.
    if (key === '__proto__') setOwn(object, key, value);
    else object[key] = value;
  }
  return object;
}

function parseValue(json: string): Json {
  const first = json.charCodeAt(0);
  if (first > 0x22 && first <= 0x39) return parseNumber(json);
  let hasEscape = false;
  for (let i = 1; i < json.length; i++) {
    const code = json.charCodeAt(i);
    if (code > 0x7f) return JSON.parse(Buffer.from(json, 'latin1').toString());
    if (code === 0x5c) hasEscape = true;
  }
  return first === 0x22 && !hasEscape && json.length <= MAX_SLICE + 2 ? json.slice(1, -1) : JSON.parse(json);
}

/** Fifteen digits and their power of ten are both exact in a double, so one division rounds as `Number` would. */
function parseNumber(json: string): number {
  if (json.length > 15) return Number(json);
  let digits = 0;
  let divisor = 0;
  for (let i = 0; i < json.length; i++) {
    const digit = json.charCodeAt(i) - 0x30;
    if (digit === -2) divisor = 1;
    else if (digit < 0 || digit > 9) return Number(json);
    else {
      digits = 10 * digits + digit;
      divisor *= 10;
    }
  }
  return divisor > 0 ? digits / divisor : digits;
}

function newShape(): Shape {
  return { scalars: new Set(), values: 0, objects: 0 };
}

function learn(shape: Shape, value: Json, budget: { places: number }): void {
  const place = (): Shape => {
    budget.places--;
    return newShape();
  };
  if (budget.places < 0) return;
  shape.values++;
  if (isArray(value)) {
    shape.members ??= place();
    for (const member of value) learn(shape.members, member, budget);
  } else if (isObject(value)) {
    shape.fields ??= [];
    shape.objects++;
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
function valuePattern(shape: Shape, style: Style, wish?: Wish): string {
  const { scalars, fields, members } = shape;
  const { space, isStrict } = style;
  const types = isStrict && shape.values > 0 ? scalars : new Set([...scalars, 'null']);
  const alternatives = [...types].map((type) => (isStrict && type === 'string' ? `"${PLAIN}"` : SCALARS[type]));
  if (fields) alternatives.push(objectPattern(shape, style, wish));
  if (members) {
    const member = valuePattern(members, style);
    alternatives.push(String.raw`\[${space}(?:(?:${member})${space}(?:,${space}(?!\])|(?=\])))*\]`);
  }
  return alternatives.join('|');
}

/** A field may be missing, but none may be out of order or repeated. */
function objectPattern({ fields = [], objects }: Shape, style: Style, wish?: Wish): string {
  const { space, isStrict } = style;
  const required = fields.map(([, { values }]) => isStrict && values === objects);
  const commaIfMore = String.raw`(?:,${space}(?=")|(?=\}))`;
  const members = fields.map(([key, shape], i) => {
    const comma = required.includes(true, i + 1) ? `,${space}` : i < fields.length - 1 ? commaIfMore : '';
    const member = `${literal(key)}${space}:${space}${fieldPattern(key, shape, style, wish)}${space}${comma}`;
    return required[i] ? member : `(?:${member}|)`;
  });
  return String.raw`\{${space}${members.join('')}\}`;
}

function fieldPattern(key: string, shape: Shape, style: Style, wish?: Wish): string {
  const paths = wish?.paths.filter(([first]) => first === key).map((path) => path.slice(1)) ?? [];
  if (!wish || paths.length === 0) return `(?:${valuePattern(shape, style)})`;
  const inner = paths.some((path) => path.length === 0) ? undefined : [];
  wish.captures.push({ key, group: ++wish.groups.count, inner });
  return `(${valuePattern(shape, style, inner && { ...wish, paths, captures: inner })})`;
}

/** Every byte is spelled in hex, so that no key can act as syntax. */
function literal(key: string): string {
  return Buffer.from(JSON.stringify(key)).toString('hex').replace(/../g, '\\x$&');
}
