/** Which databases have an engine. All handles on one database share it, until any is closed or destroyed. */
import { isObject, show } from '../../base/index.js';
import { refusal } from './errors.js';
import { destroyStores, Link, rulesOf } from './link.js';
import { isRemote, keepsPouchRules, type Pouch } from './pouch.js';

interface Location {
  /** By the database's id, which tells it from another of the same name, and the rules. */
  readonly links: Map<string, Promise<Link>>;
  /** Settles when the last links have ended. */
  ended?: Promise<unknown>;
  /** Settles when the `close` or `destroy` that ended them has finished too. */
  reopens?: Promise<unknown>;
}

const locations = new Map<string, Location>();
const guarded = new WeakSet<Pouch>();
const OPTIONS = ['dialect', 'strict', 'sandbox', 'limits', 'cacheMb'];

const nameOf = (db: Pouch): string => `${db.adapter}:${db.__opts.name}`;

export async function linkOf(db: Pouch): Promise<Link> {
  const name = nameOf(db);
  // It also waits for the database to open, and refuses one that is closed.
  const key = `${await db.id()}:${rulesOf(db)}`;
  const location: Location = locations.get(name) ?? { links: new Map() };
  if (location.reopens) return location.reopens.then(() => linkOf(db));
  guard(db);
  let link = location.links.get(key);
  if (!link) {
    checkOptions(db);
    if (locations.size === 0) globalThis.process?.on?.('beforeExit', saveAll);
    locations.set(name, location);
    link = db.id().then((id) => Link.open(db, id));
    location.links.set(key, link);
    link.catch(() => location.links.delete(key));
  }
  return link;
}

/** Makes `close` and `destroy` wait for the engine, which must not write to a store that is going. */
export function guard(db: Pouch): void {
  if (guarded.has(db) || isRemote(db)) return;
  guarded.add(db);
  const { close, destroy } = db;
  db.close = (...args) => end(nameOf(db), () => close.apply(db, args));
  db.destroy = (...args) => {
    const next = (): Promise<unknown> => destroy.apply(db, args);
    return end(nameOf(db), db.__opts.view_adapter ? () => destroyStores(db).then(next, next) : next);
  };
}

function end(name: string, next: () => Promise<unknown>): Promise<unknown> {
  const location = locations.get(name);
  if (!location) return next();
  location.ended ??= Promise.allSettled([...location.links.values()].map(async (link) => (await link).end()));
  const result = location.ended.then(next);
  const reopens = Promise.allSettled([result]).then(() => {
    if (location.reopens !== reopens) return;
    locations.delete(name);
    if (locations.size === 0) globalThis.process?.off?.('beforeExit', saveAll);
  });
  location.reopens = reopens;
  return result;
}

/** Few scripts close their database, and the engine's timer for saving holds no process open. */
function saveAll(): void {
  for (const [name, { reopens }] of locations) if (!reopens) void end(name, async () => {});
}

function checkOptions(db: Pouch): void {
  const options: unknown = db.__opts.mangrove ?? {};
  if (!isObject(options) || Object.keys(options).some((name) => !OPTIONS.includes(name))) {
    throw refusal(`The option mangrove must be an object of ${OPTIONS.join(', ')}, got ${show(options)}.`);
  }
  if (options.strict && keepsPouchRules(db)) throw refusal('mangrove.strict needs mangrove.dialect to be "couchdb".');
}
