import { type Json, setOwn, show } from './json.js';
import { utf8Length } from './utf8.js';

/** Thrown by a copy that passes one of its bounds. */
export class TooLarge extends Error {
  constructor(readonly bound: 'depth' | 'size') {
    super(`The value's ${bound} is too great.`);
  }
}

/** Thrown for a cycle or a BigInt. Its message goes on from the name of what was copied. */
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

  constructor(
    private readonly maxDepth: number,
    private readonly maxSize: number = Number.POSITIVE_INFINITY,
    private readonly freezes: boolean = false,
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
      const { toJSON } = value as { toJSON?: unknown };
      if (typeof toJSON === 'function') value = toJSON.call(value, String(key));
    }
    if (typeof value === 'string') {
      this.grow(value.length + 2);
      return value;
    }
    if (typeof value === 'bigint') {
      throw new NotJson(`It has a BigInt at ${show(key)}. Convert it to a number or a string.`);
    }
    if (typeof value !== 'number' && typeof value !== 'object' && typeof value !== 'boolean') return undefined;
    this.grow(1);
    // Adding zero turns -0 into 0.
    if (typeof value === 'number') return Number.isFinite(value) ? value + 0 : null;
    return value === null || typeof value === 'boolean' ? value : this.container(value, key, depth);
  }

  private container(value: object, key: string | number, depth: number): Json | undefined {
    if (depth >= this.maxDepth) throw new TooLarge('depth');
    for (let i = 0; i < depth; i++) {
      if (this.path[i] === value) throw new NotJson(`It has a cycle at ${show(key)}. Refer to the object by an id.`);
    }
    this.path[depth] = value;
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

  private grow(size: number): void {
    this.size += size;
    if (this.size > this.maxSize) throw new TooLarge('size');
  }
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
