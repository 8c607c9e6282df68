import { badRequest, messageOf, QueryError } from '../base/errors.js';
import { type Json, setOwn, show } from '../base/json.js';
import { type Limits, limitExceeded } from '../base/limits.js';

/** No unit of `size` takes more bytes as JSON than this: the longest number, and its comma. */
const MAX_BYTES_PER_UNIT = 26;

/** Makes what `JSON.parse(JSON.stringify(value))` would, frozen and within limits, without the text in between. */
export class Copier {
  /** Never more than the bytes of JSON so far, so a value that shares its parts endlessly is stopped early. */
  private size = 0;
  private root: unknown;
  /** The arrays and objects being copied, by depth. */
  private readonly path: object[] = [];

  constructor(private readonly limits: Limits) {}

  copy(value: unknown): Json | undefined {
    this.size = 0;
    this.root = value;
    try {
      const copy = this.member(value, '', 0);
      if (copy !== undefined && this.size * MAX_BYTES_PER_UNIT > this.limits.documentBytes) {
        this.size = new TextEncoder().encode(JSON.stringify(copy)).length;
        this.grow(0);
      }
      return copy;
    } catch (thrown) {
      if (thrown instanceof QueryError) throw thrown;
      const reason = `${this.subject} threw when it was read: ${messageOf(thrown)}`;
      throw badRequest('bad_request', reason, { id: this.id, cause: thrown });
    }
  }

  private member(value: unknown, key: string | number, depth: number): Json | undefined {
    if ((typeof value === 'object' && value !== null) || typeof value === 'bigint') {
      const { toJSON } = value as { toJSON?: unknown };
      if (typeof toJSON === 'function') value = toJSON.call(value, String(key));
    }
    switch (typeof value) {
      case 'string':
        this.grow(value.length + 2);
        return value;
      case 'number':
        this.grow(1);
        // Adding zero turns -0 into 0.
        return Number.isFinite(value) ? value + 0 : null;
      case 'boolean':
        this.grow(1);
        return value;
      case 'object':
        this.grow(1);
        return value === null ? null : this.container(value, key, depth);
      case 'bigint':
        throw this.notJson(`has a BigInt at ${show(key)}. Convert it to a number or a string.`);
      default:
        return undefined;
    }
  }

  private container(value: object, key: string | number, depth: number): Json | undefined {
    if (depth >= this.limits.documentDepth) throw this.overLimit('documentDepth');
    if (depth > 0 && this.path.lastIndexOf(value, depth - 1) >= 0) {
      throw this.notJson(`has a cycle at ${show(key)}. Refer to the object by an id instead.`);
    }
    this.path[depth] = value;
    if (Array.isArray(value)) return this.array(value, depth + 1);
    if (value.constructor !== Object && isBoxed(value)) return this.member(value.valueOf(), key, depth);
    const copy: Record<string, Json> = {};
    for (const name of Object.keys(value)) {
      const member = this.member((value as Record<string, unknown>)[name], name, depth + 1);
      if (member === undefined) continue;
      this.grow(name.length + 3);
      setOwn(copy, name, member);
    }
    return Object.freeze(copy);
  }

  private array(members: readonly unknown[], depth: number): Json {
    const { length } = members;
    // The commas, which come first so that a vast sparse array is refused before it is copied.
    this.grow(length);
    const copy = new Array<Json>(length);
    for (let i = 0; i < length; i++) copy[i] = this.member(members[i], i, depth) ?? null;
    return Object.freeze(copy);
  }

  private grow(size: number): void {
    this.size += size;
    if (this.size > this.limits.documentBytes) throw this.overLimit('documentBytes');
  }

  private get id(): string | undefined {
    const id = Object.getOwnPropertyDescriptor(Object(this.root), '_id')?.value;
    return typeof id === 'string' ? id : undefined;
  }

  private get subject(): string {
    return this.id === undefined ? 'A value' : `Document ${show(this.id)}`;
  }

  private overLimit(name: keyof Limits): Error {
    return limitExceeded(this.limits, name, this.subject, { id: this.id });
  }

  private notJson(why: string): Error {
    return badRequest('bad_request', `${this.subject} is not JSON: it ${why}`, { id: this.id });
  }
}

function isBoxed(value: object): boolean {
  return value instanceof Number || value instanceof String || value instanceof Boolean || value instanceof BigInt;
}
