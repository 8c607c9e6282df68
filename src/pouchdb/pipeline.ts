import { isArray, isObject } from '../../base/index.js';
import type { CallOptions } from '../engine/index.js';
import { linkOf } from './links.js';
import { keepsPouchRules, type Pouch } from './pouch.js';
import { thaw } from './results.js';
import { readSelector } from './selector.js';

export async function aggregate(db: Pouch, given: unknown, call?: CallOptions): Promise<unknown[]> {
  const pipeline = readPipeline(db, given);
  return thaw(await (await linkOf(db)).run(db, (engine) => engine.aggregate(pipeline, call)));
}

/** A leading `$match` takes what `find` takes, such as a RegExp. The engine checks the rest. */
function readPipeline(db: Pouch, given: unknown): readonly object[] {
  const [first, ...rest] = isArray(given) ? given : [];
  if (!keepsPouchRules(db) || !isObject(first) || !isObject(first.$match)) return given as object[];
  return [{ ...first, $match: readSelector(first.$match, false) }, ...(rest as object[])];
}
