import { badRequest, type Doc, isDesignId, notFound, QueryError, show } from '../../base/index.js';
import { isLocalId, type Write } from '../engine/index.js';
import type { Client } from './client.js';
import { Batch, type Writer } from './write.js';

export function notOnServer(what: string, why: string): QueryError {
  return badRequest('not_supported', `${what} cannot work on a CouchDB server. ${why}`);
}

export const noUniqueIndex = (): QueryError =>
  notOnServer(
    'A unique index',
    'Only ids are unique there, so make the key the _id, and define the index without unique.',
  );

/** Upserts, as the engine does. It is not atomic: a document that the server refuses does not stop the others. */
export function updater(writer: Writer, writes: readonly Write[]): () => Promise<void> {
  const latest = new Map(writes.map(({ id, doc }) => [id, doc ?? { _id: id, _deleted: true }]));
  const write = async (part: readonly Doc[]): Promise<void> => {
    const failures: QueryError[] = [];
    const batch = new Batch();
    const send = async (docs: readonly Doc[]): Promise<void> => {
      for (const outcome of (await writer.upsert(docs, { overwrite: true })).values()) {
        if (typeof outcome !== 'string') failures.push(outcome);
      }
    };
    for (const doc of part) await send(batch.add(doc));
    await send(batch.take());
    if (failures.length > 0) throw refusal(failures);
  };
  return async () => {
    // Design documents go first, since they are the likeliest to be refused, and then nothing else is written.
    await write([...latest.values()].filter((doc) => isDesignId(doc._id)));
    await write([...latest.values()].filter((doc) => !isDesignId(doc._id)));
  };
}

/** The first failure, with them all as its cause. */
export function refusal(failures: readonly QueryError[]): QueryError {
  const [{ status, error, reason, id }] = failures;
  const others = failures.length > 1 ? ` and ${failures.length - 1} more` : '';
  const message = `The server refused ${show(id)}${others}: ${reason} (Other documents of this update may be written.)`;
  return new QueryError(status, error, message, { id, cause: failures });
}

export async function get(client: Client, id: unknown): Promise<Doc> {
  if (typeof id !== 'string') throw badRequest('illegal_docid', `Document id must be a string, got ${show(id)}.`);
  if (isLocalId(id)) return client.json(['_local', id.slice('_local/'.length)]);
  const [stored] = id === '' || (id[0] === '_' && !isDesignId(id)) ? [] : await client.lookUp([id]);
  if (!stored?.doc) throw notFound(stored ? 'deleted' : 'missing');
  return stored.doc;
}
