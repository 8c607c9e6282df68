/**
 * A database that several tabs have open. One of them, the leader, holds the store and runs the engine, and the others
 * send it their calls. When it goes, the next takes over, and whatever was unanswered is sent again.
 */
import { badRequest } from '../../base/index.js';
import type { OpenOptions } from '../engine/index.js';
import { type Database, makeDisposable, open, resolveOptions } from '../engine/index.js';
import { leaderOf } from './leader.js';
import { methodsOf } from './methods.js';
import { OwnViews } from './own-views.js';
import { Tab } from './tab.js';

export async function openShared(given: OpenOptions): Promise<Database> {
  const settings = resolveOptions(given);
  const { path, shared, source, ...options } = given;
  if (!path || source) throw badRequest('bad_request', 'shared needs a path, and takes no source.');
  if (typeof indexedDB === 'undefined' || !globalThis.navigator?.locks) {
    const cure = 'Serve the page over HTTPS or from localhost. Between processes, use mangrove serve and connect.';
    throw badRequest('bad_request', `shared is for the tabs of a browser, and needs its Web Locks. ${cure}`);
  }
  const checker = await open({ ...options, onError: () => {} });
  const tab: Tab = new Tab(path, settings, async (callbacks) => {
    const engine = await open({ ...options, path, ...callbacks });
    try {
      const link = await leaderOf(engine);
      for (const view of views.defined) await link.call('defineView', view);
      return link;
    } catch (thrown) {
      await engine.close();
      throw thrown;
    }
  });
  const views = new OwnViews(tab, (source) => open({ ...options, source, onError: settings.onError }));
  const db = methodsOf(tab, views, checker, settings) as unknown as Database;
  makeDisposable(db);
  await tab
    .use(async () => {})
    .catch(async (thrown) => {
      await db.close();
      throw thrown;
    });
  return db;
}
