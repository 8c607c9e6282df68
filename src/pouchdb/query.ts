import { DESIGN_PREFIX, isObject, type QueryError } from '../../base/index.js';
import type { AnyDoc } from '../../mango/index.js';
import type { MapFunction, View, ViewDefinition, ViewOptions, ViewResponse, ViewRow } from '../../mapreduce/index.js';
import { knownOptions } from '../../mapreduce/index.js';
import type { CallOptions, Observer } from '../engine/index.js';
import { reducerOf, viewsOf } from './designs.js';
import { PouchError, refusal, toPouchError } from './errors.js';
import { type Link, tell } from './link.js';
import { linkOf } from './links.js';
import { getIfThere, hasStatus, keepsPouchRules, type Options, type Pouch, upsert } from './pouch.js';
import { presenting, readAgain, thaw, thawDoc } from './results.js';
import type { Position } from './source.js';
import { readViewOptions } from './view-options.js';

type Answer = ViewResponse<AnyDoc>;
type Row = ViewRow<AnyDoc>;

interface Translation {
  readonly link: Link;
  readonly view: string | View<AnyDoc>;
  readonly options: ViewOptions;
}

/** `name` alone means `name/name`. */
export function splitViewName(name: string): [design: string, view: string] {
  const [design, view = design] = name.split('/');
  return [design, view];
}

const asksStale = ({ stale, update = true }: Options | ViewOptions): boolean => !!stale || update !== true;

export async function query(db: Pouch, subject: unknown, given: Options): Promise<Answer> {
  const { link, view, options } = await translate(db, subject, given);
  async function ask(options: ViewOptions): Promise<Answer> {
    const answer = await link.run(db, (engine) => engine.query(view, options));
    if (typeof view !== 'string') return answer;
    const isStale = asksStale(options);
    if (!isStale) link.viewSeqs.set(view, link.seq);
    // The engine gives the host's latest sequence, which a stale index has not reached.
    return isStale && 'update_seq' in answer ? { ...answer, update_seq: { seq: link.viewSeqs.get(view) } } : answer;
  }
  if (typeof view !== 'string')
    return link.temporaryViews.run(async () => present(db, link, await ask(options), given, options));
  if (!options.stale || !keepsPouchRules(db)) return present(db, link, await ask(options), given, options);

  await link.lateUpdates.get(view);
  const answer = await ask({ ...options, stale: 'ok' });
  if (options.stale === 'update_after') {
    const report = (thrown: unknown): unknown =>
      Object(thrown).error === 'database_closed' || tell(db, toPouchError(thrown, true));
    link.lateUpdates.set(view, ask({ limit: 0 }).catch(report));
  }
  return present(db, link, answer, given, options);
}

export async function watchView(
  db: Pouch,
  name: string,
  given: Options,
  observer: Observer<unknown>,
): Promise<() => void> {
  const translation = await translate(db, name, given).catch((thrown) => {
    if (!hasStatus(thrown, 404)) throw thrown;
  });
  if (!translation) return watchOnceDefined(db, name, given, observer);
  const { link, view, options } = translation;
  const deliver = presenting(observer, (answer: Answer) => present(db, link, answer, given, options));
  return link.watch(db, (engine) => engine.watch(view as string, options, deliver));
}

/** Options are read by whether the view has a reducer. So until it exists, the engine watches it for no rows. */
async function watchOnceDefined(
  db: Pouch,
  name: string,
  given: Options,
  observer: Observer<unknown>,
): Promise<() => void> {
  let started: Promise<(() => void) | undefined> | undefined;
  const fail = (error: QueryError): undefined => void observer.error?.(error);
  const waiter: Observer<unknown> = {
    next() {
      started ??= watchView(db, name, given, observer).catch(fail);
    },
    error: (error) => started ?? fail(error),
  };
  const view = splitViewName(name).join('/');
  const stopWaiting = await (await linkOf(db)).watch(db, (engine) => engine.watch(view, { limit: 0 }, waiter));
  return () => {
    stopWaiting();
    void started?.then((stop) => stop?.());
  };
}

export async function* streamView(
  db: Pouch,
  subject: unknown,
  given: Options,
  call?: CallOptions,
): AsyncGenerator<Row> {
  const { link, view, options } = await translate(db, subject, given);
  for await (const row of link.stream(db, (engine) => engine.stream(view, options, call))) {
    yield* await presentRows(db, link, [row], given);
  }
}

export async function defineView(db: Pouch, given: unknown, definition: unknown): Promise<void> {
  const link = await linkOf(db);
  const name = typeof given === 'string' && !given.includes('/') ? `${given}/${given}` : (given as string);
  await link.run(db, (engine) => engine.defineView(name, definition as ViewDefinition<AnyDoc>));
  link.definedViews.set(name, definition as object);
}

/** The engine drops an index when it sees the design document change. PouchDB's own indexes are of no more use. */
export async function viewCleanup(db: Pouch): Promise<{ ok: true }> {
  await (await linkOf(db)).run(db, (engine) => engine.getIndexes());
  for (const id of ['_local/mrviews', '_local/indexes']) {
    const list = await getIfThere(db, id);
    if (!list) continue;
    const names = new Set(Object.values(viewsOf(list)).flatMap((databases) => Object.keys(Object(databases))));
    for (const name of names) await (await db.registerDependentDatabase(name)).db.destroy();
    await upsert(db, id, (doc) => doc && { _deleted: true });
  }
  return { ok: true };
}

async function translate(db: Pouch, subject: unknown, given: Options): Promise<Translation> {
  const link = await linkOf(db);
  const isLenient = keepsPouchRules(db);
  const definition = typeof subject === 'string' ? await namedView(db, link, subject) : subject;
  const { map, reduce } = Object(definition);
  if (!map) throw refusal('A view is a name such as "design/view", a map function, or { map, reduce }.');
  const reducer = reduce ? (isLenient ? reducerOf(reduce) : String(reduce)) : undefined;
  if (reduce && !reducer && given.reduce !== false) {
    throw new PouchError(400, 'invalid_design_doc', `${reduce} is not a supported reduce function.`, true);
  }
  const options = isLenient ? readViewOptions(given, reducer !== undefined) : knownOptions(given);
  if (typeof subject === 'string') return { link, options, view: splitViewName(subject).join('/') };
  // PouchDB calls a function as it is only if it takes `emit`. Any other finds `emit` among its globals.
  const isTrusted = typeof map === 'function' && map.length === 2;
  return {
    link,
    options,
    view: { map: isTrusted ? (isLenient ? asPouchCallsIt(db, map) : map) : String(map), reduce: reducer },
  };
}

async function namedView(db: Pouch, link: Link, name: string): Promise<object> {
  const [group, viewName] = splitViewName(name);
  const defined = link.definedViews.get(`${group}/${viewName}`);
  if (defined) return defined;
  const id = DESIGN_PREFIX + group;
  const views = viewsOf(await link.remember(db, id, () => db.get(id)));
  const view = Object.hasOwn(views, viewName) ? views[viewName] : undefined;
  if (isObject(view) && typeof view.map === 'string') return view;
  const message = view
    ? `ddoc ${id} has no string view named ${viewName}, instead found object of type: ${typeof Object(view).map}`
    : `ddoc ${id} has no view named ${viewName}`;
  throw new PouchError(404, 'not_found', message, true);
}

/** In PouchDB a map may change its document and what it has emitted, and keeps its rows if it goes on to throw. */
function asPouchCallsIt(db: Pouch, map: MapFunction<AnyDoc>): MapFunction<AnyDoc> {
  const copy = (value: unknown): unknown => (typeof value === 'object' ? JSON.parse(JSON.stringify(value)) : value);
  return (doc, emit) => {
    try {
      map(thaw(doc), (key, value) => emit(copy(key), copy(value)));
    } catch (thrown) {
      tell(db, thrown);
    }
  };
}

async function present(
  db: Pouch,
  link: Link,
  answer: Answer,
  given: Options,
  { skip = 0 }: ViewOptions,
): Promise<Answer> {
  if ('results' in answer) {
    const each = (result: Answer, i: number): Promise<Answer> =>
      present(db, link, result, { ...given, ...(given.queries as Options[])[i] }, {});
    return { results: await Promise.all((answer.results as Answer[]).map(each)) } as unknown as Answer;
  }
  const result = { ...answer, rows: await presentRows(db, link, answer.rows, given) };
  if (keepsPouchRules(db) && 'offset' in result) result.offset = skip;
  if ('update_seq' in result) result.update_seq = (result.update_seq as Position).seq ?? 0;
  return result;
}

async function presentRows(db: Pouch, link: Link, found: readonly Row[], given: Options): Promise<Row[]> {
  const [isLenient, conflicts] = [keepsPouchRules(db), !!given.conflicts];
  const rows = found.map(({ id, key, value, doc }) => {
    const row: Row = { ...(id !== undefined && { id }), key: thaw(key), value: thaw(value) };
    if (doc || (doc === null && !isLenient)) row.doc = doc && thawDoc(doc, conflicts);
    return row;
  });
  const revive = async (row: Row): Promise<void> => {
    if (row.doc) row.doc = await readAgain(db, row.doc, conflicts);
  };
  // A stale answer has old rows, but current documents. The engine's cache is only as new as the feed that it has read.
  const refresh = async (row: Row): Promise<void> => {
    const doc = row.doc && (await getIfThere(db, row.doc._id, { conflicts }));
    if (doc || !isLenient) row.doc = doc ?? null;
    else delete row.doc;
  };
  if (asksStale(given)) await Promise.all(rows.filter(({ doc }) => doc).map(refresh));
  else if (link.hasInstances) await Promise.all(rows.map(revive));
  if (given.attachments) await Promise.all(rows.map(({ doc }) => doc?._attachments && attach(db, doc, !!given.binary)));
  return rows;
}

async function attach(db: Pouch, doc: AnyDoc, binary: boolean): Promise<void> {
  // Compaction may have taken this revision in the meantime. Its stubs then stay.
  const whole = await getIfThere(db, doc._id, { rev: doc._rev, attachments: true, binary });
  if (whole) doc._attachments = whole._attachments;
}
