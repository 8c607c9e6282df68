import {
  badRequest,
  DESIGN_PREFIX,
  type Doc,
  isDesignId,
  isObject,
  type Json,
  JsonCopier,
  type Limits,
  limitExceeded,
  messageOf,
  NotJson,
  show,
  TooLarge,
} from '../../../base/index.js';
import type { Write } from '../../store/index.js';

const LOCAL_PREFIX = '_local/';

/** A local document is kept and can be read by id, but no index sees it. */
export const isLocalId = (id: string): boolean => id.startsWith(LOCAL_PREFIX);

/** Checks and copies the argument of `update`. One bad document refuses them all. */
export function admitAll(docs: unknown, limits: Limits): Write[] {
  if (!Array.isArray(docs)) {
    const cure = isObject(docs) ? ' Write update([doc]).' : '';
    throw badRequest('bad_request', `update takes an array of documents, got ${show(docs)}.${cure}`);
  }
  const writes: Write[] = [];
  for (const doc of docs) writes.push(admit(doc, limits));
  return writes;
}

/**
 * With `convertsValues`, a value that JSON cannot hold becomes what `JSON.stringify` makes of it, and is not refused.
 * `newId` gives the id of a document that has none.
 */
export function admit(input: unknown, limits: Limits, convertsValues = false, newId?: () => string): Write {
  const copier = copierFor(limits, !convertsValues);
  const doc = frozenCopy(input, limits, copier);
  const { size } = copier;
  if (!isObject(doc)) throw badRequest('bad_request', `A document must be a JSON object, got ${show(input)}.`);
  const { _id: id, _deleted: deleted } = doc;
  if (id === undefined && newId && deleted !== true) return admit({ _id: newId(), ...doc }, limits);
  if (typeof id !== 'string') {
    const got = id === undefined ? `${show(doc)} has none` : `got ${show(id)}`;
    throw badRequest(
      'illegal_docid',
      `Document id must be a string: ${got}. Give it a string _id, or have put make one.`,
    );
  }
  checkId(id);
  if (isDesignId(id) && !convertsValues) refuseFunctions(input, doc, id);
  if (deleted === undefined) return { id, doc: doc as Doc, size };
  if (typeof deleted !== 'boolean') {
    const reason = `Bad special document member: _deleted must be true or false, got ${show(deleted)} in ${show(id)}.`;
    throw badRequest('doc_validation', reason, { id });
  }
  const { _deleted, ...fields } = doc as Doc;
  if (!deleted) return { id, doc: Object.freeze(fields), size };
  if (Object.keys(fields).length === 1) return { id, doc: undefined, size };
  // The store knows a tombstone by its last member.
  return { id, doc: undefined, tombstone: Object.freeze({ ...fields, _deleted }), size };
}

/** What `update` takes to make a write again. */
export const inputOf = ({ id, doc, tombstone }: Write): Doc => doc ?? tombstone ?? { _id: id, _deleted: true };

const copierFor = ({ documentDepth, documentBytes }: Limits, refusesLoss = false): JsonCopier =>
  new JsonCopier(documentDepth, documentBytes, true, refusesLoss);

export function frozenCopy(value: unknown, limits: Limits, copier: JsonCopier = copierFor(limits)): Json {
  try {
    const copy = copier.copy(value);
    copier.checkBytes(copy);
    return copy;
  } catch (thrown) {
    const id = Object.getOwnPropertyDescriptor(Object(value), '_id')?.value;
    const [subject, details] = typeof id === 'string' ? [`Document ${show(id)}`, { id }] : ['A value', {}];
    if (thrown instanceof TooLarge) {
      throw limitExceeded(limits, thrown.bound === 'size' ? 'documentBytes' : 'documentDepth', subject, details);
    }
    const fault = thrown instanceof NotJson ? 'is not JSON.' : 'threw when it was read:';
    throw badRequest('bad_request', `${subject} ${fault} ${messageOf(thrown)}`, { ...details, cause: thrown });
  }
}

function checkId(id: string): void {
  if (id === '') throw badRequest('illegal_docid', 'Document id must not be empty.');
  if (id[0] !== '_') return;
  if (id === DESIGN_PREFIX || id === LOCAL_PREFIX) {
    throw badRequest('illegal_docid', `Illegal document id ${show(id)}. Put a name after the slash.`, { id });
  }
  if (!id.startsWith(DESIGN_PREFIX) && !isLocalId(id)) {
    const reason = `Only reserved document ids (_design/, _local/) may start with underscore, got ${show(id)}.`;
    throw badRequest('illegal_docid', reason, { id });
  }
}

/** A copy leaves functions out, so a design document would lose a validator or a reducer without a word. */
function refuseFunctions(input: unknown, copy: Json | undefined, id: string, path: readonly string[] = []): void {
  if (typeof input === 'function' && path.at(-1) !== 'toJSON') {
    const cause = `The design document ${show(id)} has a function at ${show(path.join('.'))}, and can hold only JSON.`;
    throw badRequest('invalid_design_doc', `${cause} Give its source text, or use defineView.`, { id });
  }
  if (!isObject(input) || !isObject(copy)) return;
  for (const [key, member] of Object.entries(input)) refuseFunctions(member, copy[key], id, [...path, key]);
}
