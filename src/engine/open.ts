/** Opens the engine as a `Database`, and lets the adapters in this package reach what a `Database` does not show. */
import { BATCH_BYTES, type Doc, throwIfAborted } from '../../base/index.js';
import { type Answer, type Filter, type FilterSpec, openFilter as openInSandbox } from '../../mapreduce/index.js';
import { type ChangesOptions, type ChangesResponse, checkChangesOptions } from './api/changes.js';
import type { CallOptions, Database } from './api/database.js';
import { databaseOf } from './api/methods.js';
import { type OpenOptions, resolveOptions } from './api/options.js';
import { type Engine, startEngine } from './engine.js';
import { hidingConflicts, owningUpToGaps } from './hosted.js';
import { reporting } from './reports.js';

const engines = new WeakMap<object, Engine>();

export async function open(options: OpenOptions = {}): Promise<Database> {
  const settings = resolveOptions(options);
  let engine = await startEngine(settings);
  const { follower } = engine.core;
  if (settings.onQuery) engine = reporting(engine, settings.onQuery);
  if (follower) engine = owningUpToGaps(engine, () => follower.leftOut);
  if (settings.source?.conflicts) engine = hidingConflicts(engine);
  const db = databaseOf(engine, settings);
  engines.set(db, engine);
  return db;
}

/** It is `undefined` for a database that `open` did not make, and so is what each function below gives for one. */
function engineOf(db: Database): Engine | undefined {
  const engine = engines.get(db);
  throwIfAborted(engine?.closed);
  return engine;
}

/** The answer to each query of a view or, with none, of `allDocs`, all from one snapshot and with their rows in pages. */
export function streamAnswers(
  db: Database,
  view: unknown,
  options: unknown,
  call?: CallOptions,
): AsyncIterableIterator<Answer<Doc>> | undefined {
  return engineOf(db)?.answers(view, options, call?.signal);
}

/** A page of `changes` that also ends once it holds `BATCH_BYTES`. It is the last if its `pending` is 0. */
export function boundedChanges(
  db: Database,
  options: ChangesOptions,
  call?: CallOptions,
): Promise<ChangesResponse<Doc>> | undefined {
  checkChangesOptions('changes', options);
  return engineOf(db)?.changes(options, call?.signal, BATCH_BYTES);
}

/** A design document's filter or map, in the database's sandbox. The caller closes it. */
export function openFilter(db: Database, spec: FilterSpec): Filter | undefined {
  const engine = engineOf(db);
  return engine && openInSandbox(spec, engine.sandbox);
}

/** Whether design documents are written to a host, which then gives them their revisions. */
export function hostTakesDesigns(db: Database): boolean | undefined {
  const engine = engineOf(db);
  return engine && engine.core.settings.source?.putDesign !== undefined;
}

export const indexStepsOf = (db: Database): Engine['indexSteps'] | undefined => engineOf(db)?.indexSteps;

/** The design documents, as of the last commit. */
export const designDocuments = (db: Database): Doc[] => [...(engines.get(db)?.core.documents.designs.values() ?? [])];

/** The `_local/` documents, which no query lists, in batches. */
export async function* localDocuments(db: Database): AsyncGenerator<Doc[]> {
  yield* engineOf(db)?.core.documents.log.locals() ?? [];
}
