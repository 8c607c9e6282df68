/** What `update` and `modify` check at the call, whether the database is here or on a server. */
import { badRequest, checkOptions, type Doc, isArray, isObject, type Limits, show } from '../../../base/index.js';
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

export function checkModify(request: unknown, change: unknown): asserts change is (doc: Doc) => unknown {
  if (typeof change !== 'function') {
    throw badRequest('bad_request', `modify takes a request and then a function, got ${show(change)}.`);
  }
  if (isObject(request) && request.fields !== undefined) {
    throw badRequest('bad_request', 'modify writes whole documents, so it must read them whole. Leave out fields.');
  }
}
