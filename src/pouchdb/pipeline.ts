import type { CallOptions, Observer } from '../engine/index.js';
import { linkOf } from './links.js';
import type { Pouch } from './pouch.js';
import { presenting, thaw } from './results.js';

export async function aggregate(db: Pouch, pipeline: unknown, call?: CallOptions): Promise<unknown[]> {
  return thaw(await (await linkOf(db)).run(db, (engine) => engine.aggregate(pipeline as object[], call)));
}

export async function explainPipeline(db: Pouch, pipeline: unknown): Promise<unknown> {
  return thaw(await (await linkOf(db)).run(db, (engine) => engine.explain(pipeline as object[])));
}

export async function* streamPipeline(db: Pouch, pipeline: unknown, call?: CallOptions): AsyncGenerator<unknown> {
  for await (const row of (await linkOf(db)).stream(db, (engine) => engine.stream(pipeline as object[], call)))
    yield thaw(row);
}

export async function watchPipeline(db: Pouch, pipeline: unknown, observer: Observer<unknown>): Promise<() => void> {
  return (await linkOf(db)).watch(db, (engine) => engine.watch(pipeline as object[], presenting(observer, thaw)));
}
