import { throwIfAborted } from '../base/work.js';
import type { AnyDoc } from '../mango/types.js';
import { Collection } from './collection.js';
import type { CallOptions, Database } from './database.js';
import { type OpenOptions, resolveOptions } from './options.js';
import { Views } from './views.js';

/** Opens a database. With no `path` or `store`, nothing outlasts the process. */
export async function open<T extends object = AnyDoc>(options: OpenOptions = {}): Promise<Database<T>> {
  const settings = resolveOptions(options);
  const collection = await Collection.open(settings);
  const views = await Views.open(collection, settings);
  const whileOpen = async <R>(call: () => Promise<R>): Promise<R> => {
    throwIfAborted(collection.closed);
    return call();
  };
  const database = {
    update: (docs: unknown) => whileOpen(() => collection.update(docs, (design) => views.checkDesign(design))),
    get: (id: string) => whileOpen(() => collection.get(id)),
    allDocs: (options: unknown = {}, call?: CallOptions) => whileOpen(() => views.allDocs(options, call)),
    info: () => whileOpen(async () => ({ ...(await collection.info()), sandbox: await views.sandboxName() })),
    close: () => Promise.all([collection.close(), views.close()]),
    query: (view: unknown, options: unknown = {}, call?: CallOptions) =>
      whileOpen(() => views.query(view, options, call)),
    defineView: (name: unknown, definition: unknown) => whileOpen(() => views.define(name, definition)),
    stream: (view: unknown, options: unknown = {}, call?: CallOptions) => views.stream(view, options, call),
  };
  return database as unknown as Database<T>;
}
