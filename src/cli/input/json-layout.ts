/** Decides whether a file's first object is a document, or a wrapper around an array of them. */
import { badRequest, isObject, type Json, type JsonObject, type QueryError } from '../../../base/index.js';
import { joinPath } from '../../../mango/index.js';
import type { Path } from '../fields.js';
import { note } from '../output/terminal.js';
import {
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  OPEN_ARRAY,
  OPEN_OBJECT,
  skipColon,
  skipComma,
  skipKey,
  skipSpace,
  skipValue,
  Unexpected,
} from './json-scan.js';
import type { Window } from './window.js';

/** A wrapper that is longer is judged by this much of it, so that it need not fit in memory. */
const LOOK_AHEAD_BYTES = 16 * 2 ** 20;
const STANDARD_LOOK_AHEAD_BYTES = 2 ** 19;
const MAX_WRAPPER_DEPTH = 8;
/** Where CouchDB and GeoJSON keep their arrays, which needs no remark. */
const STANDARD_KEYS = ['docs', 'rows', 'results', 'features'];
/** Under these, an empty array too is an array of documents. */
const USUAL_KEYS = [...STANDARD_KEYS, 'data', 'items', 'records', 'hits'];

interface Survey {
  readonly arrays: Path[];
  hasId: boolean;
  /** Unset when the value is broken, or goes on past the window. */
  end?: number;
  stoppedAt?: number;
}

/** Lists the arrays of objects in the value at `start`, as far as the window shows it. */
export function survey(window: Window, start: number, base: Path): Survey {
  const { bytes } = window;
  const found: Survey = { arrays: [], hasId: false };
  function visit(at: number, path: Path): number {
    if (bytes[at] === OPEN_ARRAY) {
      const first = bytes[skipSpace(bytes, at + 1)];
      const isUsual = USUAL_KEYS.includes(path[path.length - 1]);
      if (first === OPEN_OBJECT || (first === CLOSE_ARRAY && isUsual)) found.arrays.push(path);
    }
    if (bytes[at] !== OPEN_OBJECT || path.length >= MAX_WRAPPER_DEPTH) return skipValue(bytes, at, path.length);
    at = skipSpace(bytes, at + 1);
    for (let first = true; bytes[at] !== CLOSE_OBJECT; first = false) {
      if (!first) at = skipComma(bytes, at, CLOSE_OBJECT);
      const keyEnd = skipKey(bytes, at);
      const key: string = JSON.parse(window.text(at, keyEnd));
      if (key === '_id' && path.length === 0) found.hasId = true;
      at = skipSpace(bytes, visit(skipColon(bytes, keyEnd), [...path, key]));
    }
    return at + 1;
  }
  try {
    found.end = visit(start, base);
  } catch (thrown) {
    if (!(thrown instanceof Unexpected)) throw thrown;
    found.stoppedAt = thrown.at;
  }
  return found;
}

/** The path to the documents in the object at the window's start, or none if the object is itself a document. */
export async function findDocuments(window: Window): Promise<Path | undefined> {
  for (; ; await window.more()) {
    const { arrays, hasId, end, stoppedAt = 0 } = survey(window, window.at, []);
    if (hasId) return undefined;
    if (end !== undefined) {
      if (arrays.length === 0 || skipSpace(window.bytes, end) < window.end) return undefined;
      if (window.ended) return choose(window.name, arrays);
    } else if (stoppedAt < window.end || window.ended) {
      // It is broken, and reading it as a document says where.
      return undefined;
    } else if (
      arrays.length > 0 &&
      window.size >= (isStandard(arrays[0]) ? STANDARD_LOOK_AHEAD_BYTES : LOOK_AHEAD_BYTES)
    )
      return choose(window.name, arrays);
  }
}

function isStandard(path: Path): boolean {
  return STANDARD_KEYS.includes(joinPath(path));
}

function choose(file: string, arrays: readonly Path[]): Path {
  if (arrays.length > 1) throw severalArrays(file, arrays);
  const [path] = arrays;
  if (!isStandard(path)) {
    note(`${file}: reading the array at ${joinPath(path)}. To read the whole object as one document, add --at .`);
  }
  return path;
}

export function severalArrays(file: string, arrays: readonly Path[]): QueryError {
  const names = arrays.slice(0, 8).map(joinPath).join(', ') + (arrays.length > 8 ? ', ...' : '');
  const cure = `Choose one, as in --at ${joinPath(arrays[0])}, or read the whole object as one document with --at .`;
  return badRequest('bad_input', `${file} holds several arrays of objects: ${names}. ${cure}`);
}

/** How to read the members of `doc`, or of one of its fields, if they look like documents keyed by name. */
export function keyedAdvice(doc: JsonObject): string | undefined {
  const isKeyed = (value: Json): boolean =>
    isObject(value) && Object.keys(value).length > 2 && Object.values(value).every(isObject);
  const key = Object.keys(doc).find((it) => isKeyed(doc[it]));
  if (isKeyed(doc)) return 'To read each member as a document, add --keyed.';
  return key && `To read each member of ${key} as a document, add --at ${joinPath([key])} --keyed.`;
}
