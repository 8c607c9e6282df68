import { Lazy } from '../base/index.js';
import type { AnyDoc } from '../mango/index.js';
import { type Database, type OpenOptions, open as openEngine } from './engine/index.js';

const tabs = new Lazy('shared databases', () => import('./tabs/index.js'));

/** Opens a database. With no `path` or `store`, nothing outlasts the process. */
export async function open<T extends object = AnyDoc>(options: OpenOptions = {}): Promise<Database<T>> {
  if (!options?.shared) return openEngine(options);
  return (await (await tabs.load()).openShared(options)) as unknown as Database<T>;
}
