/**
 * A database that several tabs have open. One of them, the leader, holds the store and runs the engine, and the others
 * send it their calls. When it goes, the next takes over, and whatever was unanswered is sent again.
 */
import { badRequest, type Doc } from '../../base/index.js';
import type { OpenOptions, Settings } from '../engine/index.js';
import { type Database, databaseOf, open, preload, resolveOptions } from '../engine/index.js';
import { backendOf } from './backend.js';
import { type Browser, realBrowser } from './browser.js';
import { openLeader } from './leader.js';
import { OwnViews } from './own-views.js';
import { Tab } from './tab.js';

export type { Browser, Channel } from './browser.js';

export async function openShared(given: OpenOptions, browser?: Browser): Promise<Database> {
  const settings = resolveOptions(given);
  const { path, shared, source, schema, ...options } = given;
  if (!path || source) throw badRequest('bad_request', 'shared needs a path, and takes no source.');
  const site = { path, settings, browser: browser ?? realBrowser() };
  const checker = await open({ ...options, onError: () => {}, onQuery: undefined });
  const tab: Tab = new Tab(site, (term) => openLeader(site, options, views.defined, term));
  const views = new OwnViews(tab, (source) => open({ ...options, source, onError: settings.onError }));
  const db = databaseOf(backendOf(tab, views, checker, settings), { schema });
  await stayReadyToLead(tab, settings).catch(async (thrown) => {
    await db.close();
    throw thrown;
  });
  return db;
}

/** A follower may have to take over when the network has gone, so it loads the code that the leader's engine has. */
async function stayReadyToLead(tab: Tab, settings: Settings): Promise<void> {
  const load = async (designs: unknown): Promise<unknown> => tab.isLeader || preload(designs as Doc[], settings);
  await load(await tab.send('designs'));
  const listener = { next: (designs: unknown) => load(designs).catch(settings.onError), error: settings.onError };
  tab.watch(async (link) => link.watch('watchDesigns', [], listener), settings.onError);
}
