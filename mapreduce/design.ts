/** Checks the shape of design documents and of views. Whether their source compiles is for the sandbox to say. */
import {
  badRequest,
  type Doc,
  groupOf,
  isObject,
  type Json,
  type JsonObject,
  type QueryError,
  searchIndexesIn,
  show,
  suggestion,
} from '../base/index.js';
import { BUILT_IN_NAMES, findBuiltIn, isEndName } from './built-ins.js';
import type { MapFunction, ReduceFunction, ViewDefinition } from './types.js';

export interface ViewSpec {
  /** `group/name`. */
  readonly name: string;
  readonly map: string | MapFunction<unknown>;
  readonly reduce: string | ReduceFunction | undefined;
  readonly isRaw: boolean;
  readonly includesDesign: boolean;
  readonly isPartitioned: boolean;
  /** Whether the map sees each document's sequence, as `_local_seq`. */
  readonly hasLocalSeq: boolean;
  /** A view that the program gives has the program's version, or `null`. A design document's view has none. */
  readonly version?: string | number | null;
}

export interface DesignSpec {
  readonly language: string;
  /** By their names within the document. There are none unless the language is JavaScript. */
  readonly views: ReadonlyMap<string, ViewSpec>;
  /** The modules that `require` reaches. */
  readonly lib: JsonObject | null;
}

/** The name of every temporary view, in errors and progress reports. */
export const TEMPORARY = '_temp/view';

type Refuse = (field: string, expected: string, got: unknown) => QueryError;

function refusal(owner: string): Refuse {
  return (field, expected, got) =>
    badRequest('invalid_design_doc', `In ${owner}, ${field} must be ${expected}, got ${show(got)}.`);
}

/** Whether a member of `views` holds modules alone. A `lib` with a `map` is a view too, unless that is a module. */
export const isLibrary = (name: string, member: Json | undefined): boolean =>
  name === 'lib' && !(isObject(member) && typeof member.map === 'string' && !/\bexports\b/.test(member.map));

/** `inPartitioned` says whether the database is partitioned. */
export function parseDesign(design: Doc, inPartitioned = false): DesignSpec {
  const refuse = refusal(`the design document ${show(design._id)}`);
  const { language = 'javascript', views = {}, options = {} } = design;
  if (typeof language !== 'string') throw refuse('language', 'a string', language);
  if (!isObject(views)) throw refuse('views', 'an object', views);
  const { includesDesign, isPartitioned, hasLocalSeq } = parseOptions(options, 'options', refuse, inPartitioned);
  const { lib } = views;
  if (lib !== undefined && !isObject(lib)) throw refuse('views.lib', 'an object of modules', lib);
  const group = groupOf(design._id);
  const specs = new Map<string, ViewSpec>();
  for (const [name, view] of Object.entries(language === 'javascript' ? views : {})) {
    if (isLibrary(name, view)) continue;
    specs.set(name, {
      ...parseFields(view, `${group}/${name}`, `views.${name}.`, refuse, inPartitioned),
      includesDesign,
      isPartitioned,
      hasLocalSeq,
    });
  }
  return { language, views: specs, lib: lib ?? null };
}

/** A view that the program gives directly, and so may hold real functions. */
export function parseView(view: unknown, name: string, inPartitioned = false): ViewSpec {
  const owner = name === TEMPORARY ? 'a temporary view' : `the view ${show(name)}`;
  const refuse = refusal(owner);
  if (isObject(view)) {
    checkNames(owner, 'member', view, ['map', 'reduce', 'options', 'version']);
    if (isObject(view.options))
      checkNames(owner, 'option', view.options, ['collation', 'include_design', 'partitioned']);
  }
  const spec = parseFields(view, name, '', refuse, inPartitioned);
  const { version = null, options: { collation = 'raw' } = {} } = view as ViewDefinition<unknown>;
  if (collation !== 'raw') throw refuse('options.collation', '"raw", or left out', collation);
  if (version !== null && typeof version !== 'string' && !Number.isFinite(version)) {
    throw badRequest('bad_request', `A view's version must be a string or a number, got ${show(version)}.`);
  }
  return { ...spec, version: name === TEMPORARY ? null : version };
}

function checkNames(owner: string, kind: string, given: JsonObject, known: readonly string[]): void {
  const name = Object.keys(given).find((it) => !known.includes(it));
  if (name === undefined) return;
  throw badRequest('invalid_design_doc', `In ${owner}, there is no ${kind} ${show(name)}. ${suggestion(name, known)}`);
}

function parseFields(view: unknown, name: string, path: string, refuse: Refuse, inPartitioned: boolean): ViewSpec {
  if (!isObject(view)) throw refuse(path.slice(0, -1) || 'the definition', 'an object such as { map, reduce }', view);
  const { map, reduce, options = {} } = view as Record<string, unknown>;
  if (!isCode(map)) throw refuse(`${path}map`, 'the source of a function', map);
  if (reduce !== undefined && (!isCode(reduce) || (isBuiltInName(reduce) && !isBuiltIn(reduce as string)))) {
    throw refuse(`${path}reduce`, `the source of a function, or ${BUILT_IN_NAMES}`, reduce);
  }
  for (const [field, code] of Object.entries({ map, reduce })) {
    // An async function or a generator returns before its work is done, and so would lose rows without a word.
    const kind = typeof code === 'function' && (code as { [Symbol.toStringTag]?: string })[Symbol.toStringTag];
    if (kind) throw refuse(field, 'a synchronous function', kind);
  }
  return { name, map, reduce, ...parseOptions(options, `${path}options`, refuse, inPartitioned) } as ViewSpec;
}

const isCode = (value: unknown): boolean => typeof value === 'string' || typeof value === 'function';

export const isBuiltInName = (reduce: unknown): boolean => typeof reduce === 'string' && reduce.startsWith('_');

const isBuiltIn = (name: string): boolean => isEndName(name) || findBuiltIn(name) !== undefined;

function parseOptions(
  options: unknown,
  path: string,
  refuse: Refuse,
  inPartitioned: boolean,
): Pick<ViewSpec, 'isRaw' | 'includesDesign' | 'isPartitioned' | 'hasLocalSeq'> {
  if (!isObject(options)) throw refuse(path, 'an object', options);
  for (const flag of ['include_design', 'local_seq', 'partitioned']) {
    const value: Json | undefined = options[flag];
    if (value !== undefined && typeof value !== 'boolean') throw refuse(`${path}.${flag}`, 'true or false', value);
  }
  if (options.partitioned && !inPartitioned)
    throw refuse(`${path}.partitioned`, 'false, since the database is not partitioned', true);
  return {
    isRaw: options.collation === 'raw',
    includesDesign: options.include_design === true,
    hasLocalSeq: options.local_seq === true,
    isPartitioned: inPartitioned && options.partitioned !== false,
  };
}

/** Whether a design document has source text that a query or a write may have to run. */
export function needsSandbox(design: Doc): boolean {
  const { language = 'javascript', views, validate_doc_update } = design;
  const hasViews = isObject(views) && Object.keys(views).length > 0;
  return (
    language === 'javascript' && (hasViews || validate_doc_update !== undefined || searchIndexesIn(design).length > 0)
  );
}
