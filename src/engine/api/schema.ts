/** Checks writes against a Standard Schema, such as one of Zod or Valibot, before a backend sees them. */
import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { Doc, Limits, MaybePromise } from '../../../base/index.js';
import {
  abortWith,
  andThen,
  badRequest,
  isArray,
  isDesignId,
  isObject,
  messageOf,
  onAbort,
  plainCopy,
  Queue,
  setOwn,
  show,
  throwIfAborted,
} from '../../../base/index.js';
import type { Write } from '../../store/index.js';
import { admit, inputOf, isLocalId } from './admit.js';
import type { Backend } from './backend.js';
import { modifier } from './conditions.js';

type Check = (write: Write) => MaybePromise<Write>;
type Change = (doc: Doc) => unknown;

/** An error's reason names this many issues. Its `issues` has them all. */
const MAX_NAMED = 10;

export function checkingSchema(backend: Backend, schema: StandardSchemaV1): Backend {
  const check = checkerOf(schema, backend.limits);
  const closing = new AbortController();
  onAbort(backend.closed, () => abortWith(closing, backend.closed.reason));

  // A schema may be asynchronous, so calls queue here to reach the backend in their order.
  const turns = new Queue();
  function inOrder<A, R>(ready: MaybePromise<A>, send: (argument: A) => Promise<R>): Promise<R> {
    const turn = turns.run(async () => {
      const argument = await ready;
      throwIfAborted(backend.closed);
      // The next call need not wait for this one to end, and so the two can share a commit.
      return { sent: send(argument) };
    });
    return turn.then(({ sent }) => sent);
  }
  function ending(end: () => Promise<void>): Promise<void> {
    abortWith(closing, badRequest('database_closed', 'The database is closed. Open it again to use it.'));
    return turns.run(end);
  }

  return {
    ...backend,
    closed: closing.signal,
    close: () => ending(backend.close),
    destroy: () => ending(backend.destroy),
    update(writes, expected) {
      const checked: MaybePromise<Write>[] = writes.map((write) => awaitedLater(check(write)));
      const isAsync = checked.some((it) => it instanceof Promise);
      const ready = isAsync ? awaitedLater(Promise.all(checked)) : (checked as Write[]);
      return inOrder(ready, (all) => backend.update(all, expected));
    },
    modify(given, change, signal) {
      const request = plainCopy(given);
      const modify = (each: Change): Promise<number> => {
        throwIfAborted(backend.closed);
        return backend.modify(request, each, signal);
      };
      return turns.run(() => modifyChecked(modify, modifier(change, backend.limits), check));
    },
    createIndex: (request, signal) => inOrder(plainCopy(request), (it) => backend.createIndex(it, signal)),
    deleteIndex: (ddoc, name) => inOrder(null, () => backend.deleteIndex(ddoc, name)),
    backup: (path, signal) => inOrder(null, () => backend.backup(path, signal)),
    compact: (signal) => inOrder(null, () => backend.compact(signal)),
  };
}

/** A check may fail before anything waits for it, which must not end the process. */
function awaitedLater<T>(outcome: T): T {
  if (outcome instanceof Promise) outcome.catch(() => {});
  return outcome;
}

/**
 * A backend's `modify` cannot wait for a check. When one is asynchronous, a pass that writes nothing starts the checks of
 * all the matches, and the next pass has their results, unless a document has changed in between.
 */
async function modifyChecked(
  modify: (change: Change) => Promise<number>,
  writeOf: (doc: Doc) => Write | undefined,
  check: Check,
): Promise<number> {
  /** By the JSON of the document that was changed. */
  const awaited = new Map<string, MaybePromise<Write>>();
  function checkedWriteOf(doc: Doc): MaybePromise<Write> | undefined {
    const known = awaited.size > 0 && awaited.get(JSON.stringify(doc));
    if (known) return known;
    const write = writeOf(doc);
    const checked = write && awaitedLater(check(write));
    if (checked instanceof Promise) awaited.set(JSON.stringify(doc), checked);
    return checked;
  }
  for (;;) {
    let mustWait = false;
    try {
      return await modify((doc) => {
        const write = checkedWriteOf(doc);
        if (!(write instanceof Promise)) return write && inputOf(write);
        mustWait = true;
        throw new Error('The schema has yet to answer.');
      });
    } catch (thrown) {
      if (!mustWait) throw thrown;
    }
    await modify((doc) => void checkedWriteOf(doc));
    for (const [text, write] of awaited) awaited.set(text, await write);
  }
}

function checkerOf(schema: StandardSchemaV1, limits: Limits): Check {
  return (write) => {
    const { id, doc } = write;
    if (!doc || isDesignId(id) || isLocalId(id)) return write;
    const fail = (cause: unknown): never => {
      throw badRequest('schema_violation', `The schema threw on ${show(id)}: ${messageOf(cause)}`, { id, cause });
    };
    let result: ReturnType<StandardSchemaV1.Props['validate']>;
    try {
      result = schema['~standard'].validate(doc);
    } catch (thrown) {
      return fail(thrown);
    }
    return andThen('then' in result ? Promise.resolve(result).catch(fail) : result, (outcome) => {
      if (outcome.issues) throw violation(id, outcome.issues);
      const filled = overlaid(doc, outcome.value);
      return filled === doc ? write : admit({ ...(filled as object), _id: id }, limits);
    });
  };
}

/**
 * The schema's `output`, with its defaults and conversions, laid over the document. Most schemas strip the fields that
 * they do not name, and those must not be lost. It gives `input` itself if that would be no different.
 */
function overlaid(input: unknown, output: unknown): unknown {
  if (output === undefined) return input;
  if (isArray(input) && isArray(output) && input.length === output.length) {
    const members = input.map((member, i) => overlaid(member, output[i]));
    return members.every((member, i) => member === input[i]) ? input : members;
  }
  if (!isObject(input) || !isObject(output) || Object.getPrototypeOf(output) !== Object.prototype) return output;
  let result = input;
  for (const key of Object.keys(output)) {
    const given = Object.hasOwn(input, key) ? input[key] : undefined;
    const value = overlaid(given, output[key]);
    if (value === given) continue;
    if (result === input) result = { ...input };
    setOwn(result, key, value);
  }
  return result;
}

function violation(id: string, found: readonly StandardSchemaV1.Issue[]): Error {
  const issues = found.map(({ path = [], message }) => ({
    path: Array.from(path, (step) => String(typeof step === 'object' ? step.key : step)).join('.'),
    message,
  }));
  const named = issues.slice(0, MAX_NAMED).map(({ path, message }) => (path ? `${path}: ${message}` : message));
  if (issues.length > MAX_NAMED) named.push(`and ${issues.length - MAX_NAMED} more`);
  const reason = `Document ${show(id)} does not fit the schema, so nothing was written. ${named.join('; ')}`;
  return badRequest('schema_violation', reason, { id, issues });
}
