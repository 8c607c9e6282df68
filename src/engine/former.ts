/** What tabs and `connect` still use until they answer through `databaseOf`. */
import { badRequest, checkOptions, type Doc, isObject, type Limits, show } from '../../base/index.js';
import type { Write } from '../store/index.js';
import { admit } from './api/admit.js';
import type { Database } from './api/database.js';
import { observerOf } from './api/methods.js';
import { Watches as Base, type LiveQuery } from './api/watches.js';

export { checkChangesOptions } from './api/changes.js';

export type Methods = Record<Exclude<keyof Database, symbol>, unknown>;

export function makeDisposable(db: Pick<Database, 'close'>): void {
  if (Symbol.asyncDispose) Object.assign(db, { [Symbol.asyncDispose]: () => db.close() });
}

export const isView = (subject: unknown): boolean =>
  typeof subject === 'string' || (!Array.isArray(subject) && 'map' in Object(subject));

export function parseExpect(given: unknown, limits: Limits): Write[] {
  const options = (given ?? {}) as { expect?: readonly unknown[] };
  checkOptions('update', options, { expect: ['an array of documents', Array.isArray] });
  return options.expect?.map((doc) => admit(doc, limits)) ?? [];
}

export function checkModify(request: unknown, change: unknown): asserts change is (doc: Doc) => unknown {
  if (typeof change !== 'function') {
    throw badRequest('bad_request', `modify takes a request and then a function, got ${show(change)}.`);
  }
  if (isObject(request) && request.fields !== undefined) {
    throw badRequest('bad_request', 'modify writes whole documents, so it must read them whole. Leave out fields.');
  }
}

export class Watches extends Base {
  override add(query: LiveQuery<unknown>, listener: unknown): () => void {
    return super.add(query, observerOf(listener));
  }
}
