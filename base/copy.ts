import { type Json, setOwn, show } from './json.js';
import { utf8Length } from './utf8.js';

/** Thrown by a copy that passes one of its bounds. */
export class TooLarge extends Error {
  constructor(readonly bound: 'depth' | 'size') {
    super(`The value's ${bound} is too great.`);
  }
}

/** Thrown for a value that JSON cannot hold. Its message goes on from the name of what was copied. */
export class NotJson extends TypeError {}

/** No unit of a copier's `size` takes more bytes as JSON than this: the longest number, and its comma. */
export const MAX_BYTES_PER_UNIT = 26;

export function jsonBytes(value: Json): number {
  return utf8Length(JSON.stringify(value));
}

/** Makes what `JSON.parse(JSON.stringify(value))` would, within bounds, and without the text in between. */
export class JsonCopier {
  /** Never more than the bytes of JSON so far, so a value that shares its parts endlessly is stopped early. */
  size = 0;
  /** The arrays and objects being copied, by depth. */
  private readonly path: object[] = [];
  /** The key of each of those in the one before it. */
  private readonly keys: (string | number)[] = [];

  constructor(
    private readonly maxDepth: number,
    private readonly maxSize: number = Number.POSITIVE_INFINITY,
    private readonly freezes: boolean = false,
    /** Whether to refuse a value that JSON would turn into something else, such as a `Map` or `NaN`. */
    private readonly refusesLoss: boolean = false,
  ) {}

  /** Copies `value` as a member of an array. */
  copy(value: unknown): Json {
    return this.member(value, '', 0) ?? null;
  }

  /** Throws unless `copied`, which is all that was copied, is within `maxSize` bytes. */
  checkBytes(copied: Json): void {
    if (this.size * MAX_BYTES_PER_UNIT > this.maxSize && jsonBytes(copied) > this.maxSize) throw new TooLarge('size');
  }

  private member(value: unknown, key: string | number, depth: number): Json | undefined {
    if ((typeof value === 'object' && value !== null) || typeof value === 'bigint') {
      const { toJSON, constructor: maker } = value as { toJSON?: unknown; constructor?: unknown };
      if (maker !== Object && maker !== Array) this.checkInstance(value, key, depth);
      if (typeof toJSON === 'function') value = toJSON.call(value, String(key));
    }
    if (typeof value === 'string') {
      this.grow(value.length + 2);
      return value;
    }
    if (typeof value === 'bigint') throw this.refusal('a BigInt', key, depth, 'Convert it to a number or a string.');
    if (typeof value !== 'number' && typeof value !== 'object' && typeof value !== 'boolean') return undefined;
    this.grow(1);
    if (typeof value === 'number') {
      // Adding zero turns -0 into 0.
      if (Number.isFinite(value)) return value + 0;
      if (this.refusesLoss) throw this.refusal(String(value), key, depth, 'Give null, or a finite number.');
      return null;
    }
    return value === null || typeof value === 'boolean' ? value : this.container(value, key, depth);
  }

  private container(value: object, key: string | number, depth: number): Json | undefined {
    if (depth >= this.maxDepth) throw new TooLarge('depth');
    for (let i = 0; i < depth; i++) {
      if (this.path[i] === value) throw this.refusal('a cycle', key, depth, 'Refer to the object by an id.');
    }
    this.path[depth] = value;
    this.keys[depth] = key;
    if (!Array.isArray(value) && value.constructor !== Object && isBoxed(value)) {
      return this.member(value.valueOf(), key, depth);
    }
    const copy = Array.isArray(value) ? this.array(value, depth + 1) : this.object(value, depth + 1);
    return this.freezes ? Object.freeze(copy) : copy;
  }

  private array(members: readonly unknown[], depth: number): Json {
    const { length } = members;
    // The commas, which come first so that a vast sparse array is refused before it is copied.
    this.grow(length);
    const copy = new Array<Json>(length);
    for (let i = 0; i < length; i++) copy[i] = this.member(members[i], i, depth) ?? null;
    return copy;
  }

  private object(object: object, depth: number): Json {
    const names = Object.keys(object);
    const copy = objectWithRoomFor(names.length);
    for (let i = 0; i < names.length; i++) {
      const name = names[i];
      const member = this.member((object as Record<string, unknown>)[name], name, depth);
      if (member === undefined) continue;
      this.grow(name.length + 3);
      setOwn(copy, name, member);
    }
    return copy;
  }

  /** Looks at an object that is not plain before its `toJSON` runs, since that makes a number of each byte of a buffer. */
  private checkInstance(value: object | bigint, key: string | number, depth: number): void {
    const loss = this.refusesLoss && typeof value === 'object' ? lossOf(value) : undefined;
    if (loss) throw this.refusal(loss.what, key, depth, loss.cure);
    if (ArrayBuffer.isView(value) && this.size + EXPANSION * value.byteLength > this.maxSize)
      throw new TooLarge('size');
  }

  private refusal(what: string, key: string | number, depth: number, cure: string): NotJson {
    const steps = depth === 0 ? [] : [...this.keys.slice(1, depth), key];
    const path = steps.map((step, i) => (typeof step === 'number' ? `[${step}]` : i > 0 ? `.${step}` : step)).join('');
    return new NotJson(`It ${depth === 0 ? `is ${what}` : `has ${what} at ${show(path)}`}. ${cure}`);
  }

  private grow(size: number): void {
    this.size += size;
    if (this.size > this.maxSize) throw new TooLarge('size');
  }
}

/** The bytes of heap that one byte of a buffer takes once it is a number in an array. */
const EXPANSION = 8;

const BINARY = 'Store it as base64 text, or keep it elsewhere and store its address.';

const CURES: Readonly<Record<string, string>> = {
  Map: 'Convert it with Object.fromEntries(map).',
  Set: 'Convert it with [...set].',
  Error: 'Store its message.',
  RegExp: 'Store its source.',
  Promise: 'Await it first.',
  Blob: BINARY,
  File: BINARY,
  ArrayBuffer: BINARY,
  SharedArrayBuffer: BINARY,
};

/** Says what an object is, if JSON would lose its contents. Its tag tells, even if it comes from another realm. */
function lossOf(value: object): { what: string; cure: string } | undefined {
  if (ArrayBuffer.isView(value)) return { what: 'a buffer or typed array', cure: BINARY };
  const tag = Object.prototype.toString.call(value).slice('[object '.length, -1);
  if (tag === 'Date') {
    return Number.isNaN(Number(value)) ? { what: 'an invalid Date', cure: 'Give a real date, or null.' } : undefined;
  }
  if (tag === 'Object' || tag === 'Array' || 'toJSON' in value || isBoxed(value)) return undefined;
  if (!Object.hasOwn(CURES, tag) && Object.keys(value).length > 0) return undefined;
  return { what: `${/^[AEIO]/.test(tag) ? 'an' : 'a'} ${tag}`, cure: CURES[tag] ?? 'Convert it to plain data.' };
}

function isBoxed(value: object): boolean {
  return value instanceof Number || value instanceof String || value instanceof Boolean || value instanceof BigInt;
}

/**
 * Constructors of plain objects, one for each number of properties. This exists only for speed and memory: V8 gives
 * `{}` room for four and keeps the rest elsewhere, but fits what a constructor makes to the properties that it gets.
 */
const PLAIN = Array.from({ length: 11 }, () => Object.assign(function Plain() {}, { prototype: Object.prototype }));

function objectWithRoomFor(count: number): Record<string, Json> {
  return new (PLAIN[Math.min(count, PLAIN.length - 1)] as unknown as new () => Record<string, Json>)();
}

/**
 * A copy of an argument that is to be checked later, when the caller may have changed it. Only plain objects and
 * arrays are copied. All else stays as it is, `undefined` too, so that the check sees what it would have seen now.
 */
export function plainCopy(value: unknown, copies = new Map<unknown, unknown>()): unknown {
  if (!Array.isArray(value) && (value as object | undefined)?.constructor !== Object) return value;
  if (copies.has(value)) return copies.get(value);
  const copy = (Array.isArray(value) ? new Array(value.length) : {}) as Record<string, unknown>;
  copies.set(value, copy);
  for (const [key, member] of Object.entries(value as object)) setOwn(copy, key, plainCopy(member, copies));
  return copy;
}
