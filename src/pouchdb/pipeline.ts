import { isArray, isObject } from '../../base/index.js';
import type { CallOptions, Observer } from '../engine/index.js';
import { linkOf } from './links.js';
import { keepsPouchRules, type Pouch } from './pouch.js';
import { presenting, thaw } from './results.js';
import { readSelector } from './selector.js';

export async function aggregate(db: Pouch, given: unknown, call?: CallOptions): Promise<unknown[]> {
  const pipeline = readPipeline(db, given);
  return thaw(await (await linkOf(db)).run(db, (engine) => engine.aggregate(pipeline, call)));
}

export async function explainPipeline(db: Pouch, given: unknown): Promise<unknown> {
  const pipeline = readPipeline(db, given);
  return thaw(await (await linkOf(db)).run(db, (engine) => engine.explain(pipeline)));
}

export async function* streamPipeline(db: Pouch, given: unknown, call?: CallOptions): AsyncGenerator<unknown> {
  const pipeline = readPipeline(db, given);
  for await (const row of (await linkOf(db)).stream(db, (engine) => engine.stream(pipeline, call))) yield thaw(row);
}

export async function watchPipeline(db: Pouch, given: unknown, observer: Observer<unknown>): Promise<() => void> {
  const pipeline = readPipeline(db, given);
  return (await linkOf(db)).watch(db, (engine) => engine.watch(pipeline, presenting(observer, thaw)));
}

/** A leading `$match` takes what `find` takes, such as a RegExp. The engine checks the rest. */
function readPipeline(db: Pouch, given: unknown): readonly object[] {
  const [first, ...rest] = isArray(given) ? given : [];
  if (!keepsPouchRules(db) || !isObject(first) || !isObject(first.$match)) return given as object[];
  return [{ ...first, $match: readSelector(first.$match, false) }, ...(rest as object[])];
}
