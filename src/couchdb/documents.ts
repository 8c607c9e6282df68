import { badRequest, type Doc, isDesignId, notFound, QueryError, show } from '../../base/index.js';
import { isLocalId } from '../engine/index.js';
import type { Client } from './client.js';
import { Batch, type Outcome, type Writer } from './write.js';

export function notOnServer(what: string, why: string): QueryError {
  return badRequest('not_supported', `${what} cannot work on a CouchDB server. ${why}`);
}

export const noUniqueIndex = (): QueryError =>
  notOnServer(
    'A unique index',
    'Only ids are unique there, so make the key the _id, and define the index without unique.',
  );

/**
 * Upserts, as the engine does, except that a document with a `_rev` is written only on top of that revision.
 * It is not atomic: a document that the server refuses does not stop the others.
 */
export function updater(writer: Writer, docs: readonly Doc[]): () => Promise<void> {
  const latest = new Map(docs.map((doc) => [doc._id, doc]));
  const write = async (part: readonly Doc[]): Promise<void> => {
    const failures: QueryError[] = [];
    const note = (outcomes: Map<string, Outcome>): void => {
      for (const outcome of outcomes.values()) if (typeof outcome !== 'string') failures.push(outcome);
    };
    note(await writer.revise(part.filter((doc) => doc._rev !== undefined)));
    const batch = new Batch();
    for (const doc of part) if (doc._rev === undefined) note(await writer.upsert(batch.add(doc), { overwrite: true }));
    note(await writer.upsert(batch.take(), { overwrite: true }));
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

export async function get(client: Client, id: string): Promise<Doc> {
  if (isLocalId(id)) return client.json(['_local', id.slice('_local/'.length)]);
  const [stored] = id === '' || (id[0] === '_' && !isDesignId(id)) ? [] : await client.lookUp([id]);
  if (!stored?.doc) throw notFound(stored ? 'deleted' : 'missing');
  return stored.doc;
}
