/** Which databases have an engine. All handles on one database share it, until any is closed or destroyed. */
import { isObject, show } from '../../base/index.js';
import { refusal } from './errors.js';
import { destroyStores, Link, rulesOf } from './link.js';
import { isRemote, keepsPouchRules, type Pouch } from './pouch.js';

interface Place {
  /** By the database's id, which tells it from another of the same name, and the rules. */
  readonly links: Map<string, Promise<Link>>;
  /** Settles when the last links have ended. */
  ended?: Promise<unknown>;
  /** Settles when the `close` or `destroy` that ended them has finished too. */
  reopens?: Promise<unknown>;
}

const places = new Map<string, Place>();
const guarded = new WeakSet<Pouch>();
const OPTIONS = ['dialect', 'strict', 'sandbox', 'limits', 'cacheMb'];

const locationOf = (db: Pouch): string => `${db.adapter}:${db.__opts.name}`;

export async function linkOf(db: Pouch): Promise<Link> {
  const location = locationOf(db);
  // It also waits for the database to open, and refuses one that is closed.
  const key = `${await db.id()}:${rulesOf(db)}`;
  const place: Place = places.get(location) ?? { links: new Map() };
  if (place.reopens) return place.reopens.then(() => linkOf(db));
  guard(db);
  let link = place.links.get(key);
  if (!link) {
    checkOptions(db);
    if (places.size === 0) globalThis.process?.on?.('beforeExit', saveAll);
    places.set(location, place);
    link = db.id().then((id) => Link.open(db, id));
    place.links.set(key, link);
    link.catch(() => place.links.delete(key));
  }
  return link;
}

/** Makes `close` and `destroy` wait for the engine, which must not write to a store that is going. */
export function guard(db: Pouch): void {
  if (guarded.has(db) || isRemote(db)) return;
  guarded.add(db);
  const { close, destroy } = db;
  db.close = (...args) => end(locationOf(db), () => close.apply(db, args));
  db.destroy = (...args) => {
    const next = (): Promise<unknown> => destroy.apply(db, args);
    return end(locationOf(db), db.__opts.view_adapter ? () => destroyStores(db).then(next, next) : next);
  };
}

function end(location: string, next: () => Promise<unknown>): Promise<unknown> {
  const place = places.get(location);
  if (!place) return next();
  place.ended ??= Promise.allSettled([...place.links.values()].map(async (link) => (await link).end()));
  const result = place.ended.then(next);
  const reopens = Promise.allSettled([result]).then(() => {
    if (place.reopens !== reopens) return;
    places.delete(location);
    if (places.size === 0) globalThis.process?.off?.('beforeExit', saveAll);
  });
  place.reopens = reopens;
  return result;
}

/** Few scripts close their database, and the engine's timer for saving holds no process open. */
function saveAll(): void {
  for (const [location, { reopens }] of places) if (!reopens) void end(location, async () => {});
}

function checkOptions(db: Pouch): void {
  const options: unknown = db.__opts.mangrove ?? {};
  if (!isObject(options) || Object.keys(options).some((name) => !OPTIONS.includes(name))) {
    throw refusal(`The option mangrove must be an object of ${OPTIONS.join(', ')}, got ${show(options)}.`);
  }
  if (options.strict && keepsPouchRules(db)) throw refusal('mangrove.strict needs mangrove.dialect to be "couchdb".');
}
