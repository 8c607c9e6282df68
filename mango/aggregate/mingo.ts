/** Runs aggregation stages on mingo. It is loaded on first use. */
import { Aggregator } from 'mingo/aggregator';
import { Context, evalExpr } from 'mingo/core';
import type { Iterator } from 'mingo/lazy';
import * as accumulator from 'mingo/operators/accumulator';
import * as expression from 'mingo/operators/expression';
import * as pipeline from 'mingo/operators/pipeline';
import * as projection from 'mingo/operators/projection';
import * as query from 'mingo/operators/query';
import * as window from 'mingo/operators/window';
import type { Options } from 'mingo/types';
import { cloneDeep, resolve } from 'mingo/util';
import type { JsonObject, Limits } from '../../base/index.js';
import { badRequest, messageOf, QueryError } from '../../base/index.js';
import { compileRegex, type Regex } from '../regex/index.js';
import { $graphLookup, $lookup, $sample } from './mingo-stages.js';

export const OPERATORS: readonly string[] = [pipeline, accumulator, expression, query, projection, window]
  .flatMap((group) => Object.keys(group))
  .filter((name) => name.startsWith('$'));

type Stage = (input: Iterator, argument: never, options: Options) => Iterator;

/** Every other stage may edit its input, which is frozen, or the user's own, or shared between rows. */
const READ_ONLY = /^\$(match|sort|limit|skip|sample|count|group|sortByCount|bucket|bucketAuto|lookup)$/;

function onCopies(name: string, stage: Stage): Stage {
  return (input, argument, options) => {
    const edits = !READ_ONLY.test(name) && !(name === '$unwind' && typeof argument === 'string');
    return stage(edits ? input.map((doc) => cloneDeep(doc)) : input, argument, options);
  };
}

function refuse(names: readonly string[], why: string): Record<string, () => never> {
  const refusal = (name: string) => (): never => {
    throw badRequest('not_supported', `${name} is not supported: ${why}.`);
  };
  return Object.fromEntries(names.map((name) => [name, refusal(name)]));
}

const NO_SCRIPTS = 'scripts are off. Use a view';

/** mingo's window stages run closures of their own through this operator. A pipeline may hold none. */
function $function(doc: JsonObject, { body, args }: { body: unknown; args: unknown }, options: Options): unknown {
  if (typeof body !== 'function') throw badRequest('not_supported', `$function is not supported: ${NO_SCRIPTS}.`);
  return body(...(evalExpr(doc, args, options) as unknown[]));
}

function holdsFunction(value: unknown): boolean {
  return typeof value === 'function' || (typeof value === 'object' && Object.values(value ?? {}).some(holdsFunction));
}

/** mingo's operators, less those that write or run code, and with regular expressions that cannot hang. */
function operators(limits: Limits): Context {
  const regexes = new Map<string, Regex>();
  const regexOf = (pattern: string | RegExp, options: string = ''): Regex => {
    const flags = (options + (pattern instanceof RegExp ? pattern.flags : '')).replace(/[^imsx]/g, '');
    const source = (flags && `(?${flags})`) + (pattern instanceof RegExp ? pattern.source : pattern);
    const regex = regexes.get(source) ?? compileRegex(source, limits);
    regexes.set(source, regex);
    return regex;
  };
  const $regex = (path: string, pattern: RegExp) => {
    const regex = regexOf(pattern);
    return (doc: JsonObject) =>
      [resolve(doc, path)].flat(2).some((text) => typeof text === 'string' && regex.test(text));
  };
  const $regexMatch = (doc: JsonObject, argument: unknown, options: Options): boolean => {
    const given = evalExpr(doc, argument, options) as { input: unknown; regex: string | RegExp; options?: string };
    return typeof given.input === 'string' && regexOf(given.regex, given.options).test(given.input);
  };
  const stages = Object.entries({ ...pipeline, $graphLookup, $lookup, $sample }).filter(([name]) =>
    name.startsWith('$'),
  ) as [string, Stage][];
  return Context.init({
    accumulator: { ...accumulator, ...refuse(['$accumulator'], NO_SCRIPTS) },
    expression: {
      ...expression,
      $regexMatch,
      $function,
      ...refuse(['$regexFind', '$regexFindAll'], 'its time cannot be bounded. Use $regexMatch, or a view'),
    },
    pipeline: {
      ...Object.fromEntries(stages.map(([name, stage]) => [name, onCopies(name, stage)])),
      ...refuse(['$out', '$merge'], 'a pipeline only reads. Pass its result to update'),
    },
    projection,
    query: { ...query, $regex },
    window,
  } as object);
}

/** `whole` is the collection that joins read. */
export function runStages(
  docs: readonly object[],
  stages: readonly JsonObject[],
  whole: readonly object[],
  limits: Limits,
): object[] {
  const options = { context: operators(limits), scriptEnabled: false, collectionResolver: () => whole as JsonObject[] };
  try {
    if (holdsFunction(stages)) throw badRequest('not_supported', `The pipeline holds a function, but ${NO_SCRIPTS}.`);
    return new Aggregator(cloneDeep(stages) as JsonObject[], options).run([...docs]);
  } catch (thrown) {
    if (thrown instanceof QueryError) throw thrown;
    throw badRequest('invalid_pipeline', `The pipeline failed: ${messageOf(thrown)}`, { cause: thrown });
  }
}
