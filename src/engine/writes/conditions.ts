/** What `update`'s `expect` and `modify` ask of a database, whether it is here or on a server. */
import type { Doc, Json, Limits } from '../../../base/index.js';
import { badRequest, checkOptions, isArray, isObject, QueryError, show } from '../../../base/index.js';
import type { Write } from '../../store/index.js';
import { admit } from '../documents/admit.js';

/** Each document as it must still be, or with no `doc`, one that must not exist. */
export function parseExpect(options: unknown, limits: Limits): Write[] {
  // The first release ignored this argument, so a program may pass a signal, or a number as `map(db.update)` does.
  if (typeof options !== 'object' || options === null) return [];
  const { signal, ...rest } = options as { signal?: unknown; expect?: readonly unknown[] };
  checkOptions('update', isArray(options) ? (options as never) : rest, {
    expect: ['an array of documents', Array.isArray],
  });
  return rest.expect?.map((doc) => admit(doc, limits)) ?? [];
}

/** Throws unless a document is as it was expected. */
export function checkExpected({ id, doc: expected }: Write, actual: Doc | undefined): void {
  if (isSameValue(expected, actual)) return;
  const news = !expected ? 'exists already' : actual ? 'has changed since it was read' : 'does not exist';
  const reason = `Document update conflict: ${show(id)} ${news}. Nothing was written. Read it again, or use modify.`;
  throw new QueryError(409, 'conflict', reason, { id });
}

/** Like `jsonEquals`, in any order of keys. */
function isSameValue(a: Json | undefined, b: Json | undefined): boolean {
  if (a === b) return true;
  if (isArray(a)) return isArray(b) && a.length === b.length && a.every((member, i) => isSameValue(member, b[i]));
  if (!isObject(a) || !isObject(b)) return false;
  const keys = Object.keys(a);
  return (
    keys.length === Object.keys(b).length && keys.every((key) => Object.hasOwn(b, key) && isSameValue(a[key], b[key]))
  );
}

/** Checks the arguments of `modify`, and gives the write, if any, that `change` makes of a document. */
export function modifier(request: unknown, change: unknown, limits: Limits): (doc: Doc) => Write | undefined {
  if (typeof change !== 'function') {
    throw badRequest('bad_request', `modify takes a request and then a function, got ${show(change)}.`);
  }
  if (isObject(request) && request.fields !== undefined) {
    throw badRequest('bad_request', 'modify writes whole documents, so it must read them whole. Leave out fields.');
  }
  return (doc) => {
    const { _id: id } = doc;
    const changed: unknown = change(doc);
    if (changed === undefined || changed === doc) return undefined;
    if (typeof (changed as PromiseLike<unknown> | null)?.then === 'function') {
      Promise.resolve(changed).catch(() => {});
      const cure = 'Other writes wait for it, so it must be synchronous. To await, read first, and update with expect.';
      throw badRequest('bad_request', `The function given to modify returned a promise. ${cure}`, { id });
    }
    const write = admit(isObject(changed) && changed._id === undefined ? { _id: id, ...changed } : changed, limits);
    if (write.id === id) return isSameValue(write.doc, doc) ? undefined : write;
    const cure = 'To rename a document, update with a deletion and expect.';
    throw badRequest('bad_request', `modify cannot change the id ${show(id)} to ${show(write.id)}. ${cure}`, { id });
  };
}
