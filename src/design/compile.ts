/** A design document on its own, for a database engine that keeps revisions and users itself. */
import {
  BOOLEAN,
  badRequest,
  checkOptions,
  DESIGN_PREFIX,
  DIALECTS,
  type Doc,
  isDesignId,
  isObject,
  type JsonObject,
  type Limits,
  limitExceeded,
  QueryError,
  type Rule,
  resolveLimits,
  SANDBOX,
  show,
  throwIfAborted,
  utf8Length,
} from '../../base/index.js';
import { type AnyValue, DesignCode, Sandbox, type SandboxName, toJsonText } from '../../mapreduce/index.js';
import { checkDesign, checkFields } from './check.js';
import { Validator } from './validators.js';

export interface DesignOptions {
  /** Fails rather than run source text in any other sandbox. */
  readonly sandbox?: SandboxName;
  /** Changes to the limits. */
  readonly limits?: Partial<Limits>;
  /** Whether the design document is for a partitioned database. */
  readonly partitioned?: boolean;
}

/** CouchDB's user context. */
export interface UserContext {
  readonly db?: string | null;
  readonly name: string | null;
  readonly roles: readonly string[];
}

/** What an update handler asks its server to send. A handler that gives a string gives the `body`. */
export interface UpdateResponse {
  code?: number;
  headers?: Record<string, string>;
  body?: string;
  json?: AnyValue;
  base64?: string;
}

export interface CompiledDesign {
  /** Rejects with a 401 or a 403 if `validate_doc_update` refuses the write. With no `userCtx`, the user is anonymous. */
  validate(newDoc: object, oldDoc?: object | null, userCtx?: UserContext, secObj?: object): Promise<void>;
  /** Whether each document passes a member of `filters`. */
  filter(name: string, docs: readonly object[], req?: object): Promise<boolean[]>;
  /** Calls a member of `updates`. It writes nothing: it gives the document to write, if any, and the response. */
  update(
    name: string,
    doc?: object | null,
    req?: object,
  ): Promise<[doc: Record<string, AnyValue> | null, response: UpdateResponse]>;
  /** Frees its share of the sandbox. Calls that are under way reject. */
  close(): Promise<void>;
}

const OPTIONS: Readonly<Record<keyof DesignOptions, Rule>> = {
  sandbox: SANDBOX,
  limits: ['an object', isObject],
  partitioned: BOOLEAN,
};

const ANONYMOUS: UserContext = { name: null, roles: [] };

/** Rejects if CouchDB would refuse to store `designDoc`. Later changes to that object have no effect. */
export async function compileDesign(designDoc: object, options: DesignOptions = {}): Promise<CompiledDesign> {
  checkOptions('compileDesign', options, OPTIONS);
  const limits = resolveLimits(options.limits);
  const design = copyOf(objectOf('The design document', designDoc), limits);
  const closing = new AbortController();
  const sandbox = new Sandbox(options.sandbox, limits, closing.signal);
  const code = new DesignCode(design, sandbox);
  const validator = new Validator(design, code);

  async function close(): Promise<void> {
    closing.abort(new QueryError(400, 'design_closed', `${show(design._id)} is closed. Call compileDesign again.`));
    await sandbox.close();
  }

  try {
    const context = { dialect: DIALECTS.couchdb, limits, onError() {} };
    await checkDesign(design, sandbox, context, options.partitioned ?? false);
  } catch (thrown) {
    await close();
    throw thrown;
  }
  return {
    async validate(newDoc, oldDoc = null, userCtx = ANONYMOUS, secObj = {}) {
      throwIfAborted(closing.signal);
      const write = { newDoc: objectOf('newDoc', newDoc), oldDoc: oldDoc === null ? null : objectOf('oldDoc', oldDoc) };
      const refusal = await validator.firstRefusal([write], objectOf('userCtx', userCtx), objectOf('secObj', secObj));
      if (refusal) throw refusal.error;
    },
    async filter(name, docs, req = {}) {
      throwIfAborted(closing.signal);
      if (!Array.isArray(docs))
        throw badRequest('bad_request', `filter takes an array of documents, got ${show(docs)}.`);
      const checked = Array.from(docs, (doc) => objectOf('Each document', doc));
      return code.filter(name, checked, objectOf('req', req));
    },
    async update(name, doc = null, req = {}) {
      throwIfAborted(closing.signal);
      return code.update(name, doc === null ? null : objectOf('doc', doc), objectOf('req', req));
    },
    close,
  };
}

function objectOf(subject: string, value: unknown): JsonObject {
  if (isObject(value)) return value;
  throw badRequest('bad_request', `${subject} must be an object, got ${show(value)}.`);
}

function copyOf(given: JsonObject, limits: Limits): Doc {
  const { _id: id = `${DESIGN_PREFIX}unnamed` } = given;
  if (typeof id !== 'string' || !isDesignId(id) || id === DESIGN_PREFIX) {
    throw badRequest('illegal_docid', `A design document's _id is "_design/" and a name, got ${show(id)}.`);
  }
  const design = { ...given, _id: id };
  // This comes before the copy, which would drop a real function, and so turn a validator into none.
  checkFields(design);
  const text = toJsonText(design, id);
  if (utf8Length(text) > limits.documentBytes) throw limitExceeded(limits, 'documentBytes', show(id), { id });
  return JSON.parse(text);
}
