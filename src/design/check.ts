/** The checks that CouchDB makes of a design document before it stores it. */
import { badRequest, checkPartitionedOption, type Doc, isArray, isObject, type Json, show } from '../../base/index.js';
import { parseDesign, type Sandbox, ViewCode, type ViewContext } from '../../mapreduce/index.js';
import { selectorOf } from './validators.js';

type Type = readonly [expected: string, test: (value: unknown) => boolean];

const isString = (value: unknown): boolean => typeof value === 'string';

const OBJECT: Type = ['an object', isObject];
const STRING: Type = ['a string', isString];
const BOOLEAN: Type = ['true or false', (value) => typeof value === 'boolean'];
const SOURCE: Type = ['the source of a function', isString];
const SOURCE_OR_OBJECT: Type = [SOURCE[0], (value) => isString(value) || isObject(value)];
const REWRITES: Type = ['an array of rules, or the source of a function', (value) => isString(value) || isArray(value)];
const VALIDATOR: Type = ['the source of a function, or with language "query" a selector', isString];

/** Refuses a field of the wrong type. */
export function checkFields(design: Doc): void {
  function expect(path: string, value: Json | undefined, [expected, test]: Type, isRequired = false): void {
    if ((value === undefined && !isRequired) || test(value)) return;
    const reason = `In the design document ${show(design._id)}, ${path} must be ${expected}, got ${show(value)}.`;
    throw badRequest('invalid_design_doc', reason, { id: design._id });
  }
  function membersOf(section: string): [string, Json][] {
    expect(section, design[section], OBJECT);
    return Object.entries(design[section] ?? {});
  }

  const isMango = design.language === 'query';
  expect('language', design.language, STRING);
  expect('rewrites', design.rewrites, REWRITES);
  expect('validate_doc_update', design.validate_doc_update, isMango ? ['a selector', isObject] : VALIDATOR);
  for (const section of ['filters', 'updates', 'shows', 'lists']) {
    for (const [name, source] of membersOf(section)) expect(`${section}.${name}`, source, SOURCE_OR_OBJECT);
  }
  for (const [name, value] of membersOf('options')) {
    if (['include_design', 'local_seq', 'partitioned'].includes(name)) expect(`options.${name}`, value, BOOLEAN);
  }
  for (const [name, view] of membersOf('views')) {
    expect(`views.${name}`, view, OBJECT);
    if (name === 'lib' || !isObject(view)) continue;
    expect(`views.${name}.map`, view.map, isMango ? OBJECT : SOURCE, true);
    expect(`views.${name}.reduce`, view.reduce, SOURCE);
  }
}

/**
 * Rejects a design document that is malformed, or whose views do not compile. As in CouchDB, the source of its other
 * functions is compiled only when they are called. `isPartitioned` says whether the database is.
 */
export async function checkDesign(
  design: Doc,
  sandbox: Sandbox,
  context: ViewContext,
  isPartitioned: boolean,
): Promise<void> {
  checkFields(design);
  checkPartitionedOption(design, isPartitioned);
  selectorOf(design);
  const { views, lib } = parseDesign(design, isPartitioned);
  if (views.size === 0) return;
  const code = new ViewCode([...views.values()], lib, sandbox, context);
  await code.check().finally(() => code.close());
}
