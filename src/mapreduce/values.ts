/** Values on their way into an index, and out of it. */
import { isArray, type Json, type JsonObject, setOwn } from '../base/json.js';

/** Thrown by a copy that passes one of its bounds. */
export class TooLarge extends Error {
  constructor(readonly bound: 'depth' | 'size') {
    super(`The value's ${bound} is too great.`);
  }
}

/** Makes what a round trip through JSON text would, several times faster, and within bounds. */
export class JsonCopier {
  /** No more than the length of all that was copied, as JSON text, and no less than a 25th of its bytes. */
  size = 0;

  constructor(
    private readonly maxDepth: number,
    private readonly maxSize: number = Number.POSITIVE_INFINITY,
  ) {}

  /** Copies `value` as a member of an array. A cycle or a BigInt throws a `TypeError`. */
  copy(value: unknown): Json {
    try {
      return this.member(value, 0) ?? null;
    } catch (thrown) {
      if (thrown instanceof TooLarge && thrown.bound === 'depth' && hasCycle(value, [], this.maxDepth)) {
        throw new TypeError('A value that contains itself cannot become JSON.');
      }
      throw thrown;
    }
  }

  private member(value: unknown, depth: number): Json | undefined {
    if (typeof value === 'object' && value !== null) {
      const { toJSON } = value as { toJSON?: unknown };
      if (typeof toJSON === 'function') value = toJSON.call(value, '');
    }
    this.size += typeof value === 'string' ? value.length + 2 : 1;
    if (this.size > this.maxSize) throw new TooLarge('size');
    switch (typeof value) {
      case 'string':
      case 'boolean':
        return value;
      case 'number':
        // Adding zero turns -0 into 0.
        return Number.isFinite(value) ? value + 0 : null;
      case 'object':
        return value && (Array.isArray(value) ? this.array(value, depth + 1) : this.object(value, depth + 1));
      case 'bigint':
        throw new TypeError('A BigInt cannot become JSON.');
      default:
        return undefined;
    }
  }

  private array(array: readonly unknown[], depth: number): Json {
    if (depth > this.maxDepth) throw new TooLarge('depth');
    if (array.length > this.maxSize) throw new TooLarge('size');
    const copy = new Array<Json>(array.length);
    for (let i = 0; i < copy.length; i++) copy[i] = this.member(array[i], depth) ?? null;
    return copy;
  }

  private object(object: object, depth: number): Json | undefined {
    if (object instanceof String || object instanceof Number || object instanceof Boolean) {
      return this.member(object.valueOf(), depth);
    }
    if (depth > this.maxDepth) throw new TooLarge('depth');
    const copy: Record<string, Json> = {};
    for (const key of Object.keys(object)) {
      const member = this.member((object as Record<string, unknown>)[key], depth);
      if (member === undefined) this.size--;
      else {
        this.size += key.length + 3;
        setOwn(copy, key, member);
      }
    }
    return copy;
  }
}

/** Looks no further than the first path that is deeper than `maxDepth`. */
function hasCycle(value: unknown, path: unknown[], maxDepth: number): boolean {
  if (typeof value !== 'object' || value === null || path.length > maxDepth) return false;
  if (path.includes(value)) return true;
  path.push(value);
  for (const member of Object.values(value)) {
    if (hasCycle(member, path, maxDepth)) return true;
    if (path.length > maxDepth) return false;
  }
  path.pop();
  return false;
}

/** An error that a function emits or returns keeps its name and message, as in CouchDB. */
export function withErrorShown(value: unknown): unknown {
  return value instanceof Error ? { error: value.name, message: value.message } : value;
}

export function jsonBytes(value: Json): number {
  return new TextEncoder().encode(JSON.stringify(value)).length;
}

export function isDeeperThan(value: Json, depth: number): boolean {
  if (typeof value !== 'object' || value === null) return false;
  if (depth === 0) return true;
  const members = isArray(value) ? value : Object.values(value);
  for (let i = 0; i < members.length; i++) {
    if (typeof members[i] === 'object' && isDeeperThan(members[i], depth - 1)) return true;
  }
  return false;
}

/** Freezes a key or value as it is handed out. Most rows never are, so a build does not pay for it. */
export function frozen(value: Json): Json {
  if (typeof value !== 'object' || value === null || Object.isFrozen(value)) return value;
  if (isArray(value)) for (let i = 0; i < value.length; i++) frozen(value[i]);
  else for (const key of Object.keys(value)) frozen((value as JsonObject)[key]);
  return Object.freeze(value);
}
