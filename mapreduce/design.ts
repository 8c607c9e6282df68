/** Checks the shape of design documents and of views. Whether their source compiles is for the sandbox to say. */
import {
  badRequest,
  DESIGN_PREFIX,
  type Doc,
  isObject,
  type Json,
  type JsonObject,
  type QueryError,
  show,
} from '../base/index.js';
import { BUILT_IN_NAMES, findBuiltIn } from './built-ins.js';
import type { MapFunction, ReduceFunction } from './types.js';

export interface ViewSpec {
  /** `group/name`. */
  readonly name: string;
  readonly map: string | MapFunction<unknown>;
  readonly reduce: string | ReduceFunction | undefined;
  readonly isRaw: boolean;
  readonly includesDesign: boolean;
  readonly isPartitioned: boolean;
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
  const { includesDesign, isPartitioned } = parseOptions(options, 'options', refuse, inPartitioned);
  const { lib } = views;
  if (lib !== undefined && !isObject(lib)) throw refuse('views.lib', 'an object of modules', lib);
  // With its slashes escaped, no two design documents give their views one name.
  const group = design._id.slice(DESIGN_PREFIX.length).replaceAll('/', '%2F');
  const specs = new Map<string, ViewSpec>();
  for (const [name, view] of Object.entries(language === 'javascript' ? views : {})) {
    if (isLibrary(name, view)) continue;
    specs.set(name, {
      ...parseFields(view, `${group}/${name}`, `views.${name}.`, refuse, inPartitioned),
      includesDesign,
      isPartitioned,
    });
  }
  return { language, views: specs, lib: lib ?? null };
}

/** A view that the program gives directly, and so may hold real functions. */
export function parseView(view: unknown, name: string, inPartitioned = false): ViewSpec {
  return parseFields(
    view,
    name,
    '',
    refusal(name === TEMPORARY ? 'a temporary view' : `the view ${show(name)}`),
    inPartitioned,
  );
}

function parseFields(view: unknown, name: string, path: string, refuse: Refuse, inPartitioned: boolean): ViewSpec {
  if (!isObject(view)) throw refuse(path.slice(0, -1) || 'the definition', 'an object such as { map, reduce }', view);
  const { map, reduce, options = {} } = view as Record<string, unknown>;
  if (!isCode(map)) throw refuse(`${path}map`, 'the source of a function', map);
  if (reduce !== undefined && (!isCode(reduce) || (isBuiltInName(reduce) && !findBuiltIn(reduce as string)))) {
    throw refuse(`${path}reduce`, `the source of a function, or ${BUILT_IN_NAMES}`, reduce);
  }
  for (const [field, code] of Object.entries({ map, reduce })) {
    // It would return before its work was done, and so lose rows without a word.
    const kind = typeof code === 'function' && (code as { [Symbol.toStringTag]?: string })[Symbol.toStringTag];
    if (kind) throw refuse(field, 'a synchronous function', kind);
  }
  return { name, map, reduce, ...parseOptions(options, `${path}options`, refuse, inPartitioned) } as ViewSpec;
}

const isCode = (value: unknown): boolean => typeof value === 'string' || typeof value === 'function';

export const isBuiltInName = (reduce: unknown): boolean => typeof reduce === 'string' && reduce.startsWith('_');

function parseOptions(
  options: unknown,
  path: string,
  refuse: Refuse,
  inPartitioned: boolean,
): Pick<ViewSpec, 'isRaw' | 'includesDesign' | 'isPartitioned'> {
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
    isPartitioned: inPartitioned && options.partitioned !== false,
  };
}
