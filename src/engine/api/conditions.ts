/** What `update`'s `expect` and `modify` ask of a database, whether it is here or on a server. */
import type { Doc, Json, Limits } from '../../../base/index.js';
import { badRequest, isArray, isObject, JsonCopier, MAX_DEPTH, QueryError, show } from '../../../base/index.js';
import type { Write } from '../../store/index.js';
import { admit } from './admit.js';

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

/** Gives the write, if any, that `change` makes of a document. `change` gets a copy, which it may edit or replace. */
export function modifier(change: (doc: Doc) => unknown, limits: Limits): (doc: Doc) => Write | undefined {
  return (doc) => {
    const { _id: id } = doc;
    const copy = new JsonCopier(MAX_DEPTH).copy(doc) as Doc;
    const given = change(copy);
    const changed = given === undefined ? copy : given;
    if (typeof (changed as PromiseLike<unknown> | null)?.then === 'function') {
      Promise.resolve(changed).catch(() => {});
      const cure = 'Other writes wait for it, so it must be synchronous. To await, read first, and update with expect.';
      throw badRequest('bad_request', `The function given to modify returned a promise. ${cure}`, { id });
    }
    if (!isObject(changed)) {
      const cure = 'Return the document, or edit it between braces and return nothing.';
      throw badRequest('bad_request', `The function given to modify returned ${show(changed)}. ${cure}`, { id });
    }
    // `(doc) => (doc.address = { city })` gives the address, which would then replace the whole document.
    if (changed !== copy && changed._id === undefined && isAssigned(changed, copy, doc)) {
      const cure = 'Put the edit between braces and return nothing, or return the document.';
      throw badRequest('bad_request', `The function given to modify returned the field that it set. ${cure}`, { id });
    }
    const write = admit(changed._id === undefined ? { _id: id, ...changed } : changed, limits);
    if (write.id === id) return isSameValue(write.doc, doc) ? undefined : write;
    const cure = 'To rename a document, update with a deletion and expect.';
    throw badRequest('bad_request', `modify cannot change the id ${show(id)} to ${show(write.id)}. ${cure}`, { id });
  };
}

/** Whether `part` lies within `copy`, and `copy` has been edited since it was made of `doc`. */
function isAssigned(part: object, copy: Doc, doc: Doc): boolean {
  const objects = new Set<object>([copy]);
  for (const object of objects) {
    for (const member of Object.values(object)) if (typeof member === 'object' && member) objects.add(member);
  }
  return objects.has(part) && !isSameValue(doc, copy);
}
