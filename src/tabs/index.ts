/**
 * A database that several tabs have open. One of them, the leader, holds the store and runs the engine, and the others
 * send it their calls. When it goes, the next takes over, and whatever was unanswered is sent again.
 */
import { badRequest } from '../../base/index.js';
import type { AnyDoc } from '../../mango/index.js';
import type { OpenOptions } from '../engine/index.js';
import { type Database, databaseOf, open, resolveOptions } from '../engine/index.js';
import { backendOf } from './backend.js';
import { type Browser, realBrowser } from './browser.js';
import { openLeader } from './leader.js';
import { OwnViews } from './own-views.js';
import { Tab } from './tab.js';

export type { Browser, Channel } from './browser.js';

export async function openShared(given: OpenOptions, browser?: Browser): Promise<Database> {
  const settings = resolveOptions(given);
  const { path, shared, source, ...options } = given;
  if (!path || source) throw badRequest('bad_request', 'shared needs a path, and takes no source.');
  const site = { path, settings, browser: browser ?? realBrowser() };
  const checker = await open({ ...options, onError: () => {} });
  const tab: Tab = new Tab(site, (term) => openLeader(site, options, views.defined, term));
  const views = new OwnViews(tab, (source) => open({ ...options, source, onError: settings.onError }));
  const db = databaseOf<AnyDoc>(backendOf(tab, views, checker, settings));
  await tab
    .use(async () => {})
    .catch(async (thrown) => {
      await db.close();
      throw thrown;
    });
  return db;
}
