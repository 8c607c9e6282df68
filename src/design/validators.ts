/** `validate_doc_update` in both of its forms: a function in the sandbox, and a selector that needs none. */
import { badRequest, type Doc, isObject, type JsonObject, QueryError, type Stop, show } from '../../base/index.js';
import { compile, type Selector } from '../../mango/index.js';
import { DesignCode, type Refusal, type Sandbox, type Write } from '../../mapreduce/index.js';

/** The test of a validator that is a selector, if the design document has one. It throws if the selector is malformed. */
export function selectorOf({ _id: id, language, validate_doc_update }: Doc): ((write: Write) => boolean) | undefined {
  if (language !== 'query' || !isObject(validate_doc_update)) return undefined;
  try {
    return compile(validate_doc_update as Selector<Write>);
  } catch (thrown) {
    if (!(thrown instanceof QueryError)) throw thrown;
    const reason = `In the design document ${show(id)}, validate_doc_update is not a valid selector. ${thrown.reason}`;
    throw badRequest('invalid_design_doc', reason, { id });
  }
}

/** The validator of one design document. If the document has none, every write passes. */
export class Validator {
  private matches: ((write: Write) => boolean) | undefined;

  constructor(
    private readonly design: Doc,
    readonly code: DesignCode,
  ) {}

  async firstRefusal(
    writes: readonly Write[],
    userCtx: JsonObject,
    secObj: JsonObject,
    signal?: Stop,
  ): Promise<Refusal | undefined> {
    if (this.design.validate_doc_update === undefined) return undefined;
    this.matches ??= selectorOf(this.design);
    const { matches } = this;
    if (!matches) return this.code.validate(writes, userCtx, secObj, signal);
    const position = writes.findIndex(({ newDoc, oldDoc }) => !matches({ newDoc, oldDoc }));
    if (position < 0) return undefined;
    const id = writes[position].newDoc._id as string | undefined;
    const reason = `The document ${show(id)} does not match the validate_doc_update selector of ${show(this.design._id)}.`;
    return { position, error: new QueryError(403, 'forbidden', reason, { id }) };
  }
}

/** A database has no users, so its own writes are validated as an admin's are under CouchDB's default security. */
const ADMIN = { db: null, name: null, roles: ['_admin'] };
const ADMINS_ONLY = { admins: { names: [], roles: ['_admin'] }, members: { names: [], roles: ['_admin'] } };

const isValidated = ({ newDoc }: Write): boolean => !/^_(design|local)\//.test(newDoc._id as string);

/** The validators of a database that takes its own writes. */
export class Validators {
  /** By the id of their design document. */
  private readonly validators = new Map<string, Validator>();

  constructor(private readonly sandbox: Sandbox) {}

  get isEmpty(): boolean {
    return this.validators.size === 0;
  }

  /** Follows a design document that was written or, with no `design`, deleted. */
  set(id: string, design: Doc | undefined): void {
    this.validators.get(id)?.code.close();
    if (design?.validate_doc_update === undefined) this.validators.delete(id);
    else this.validators.set(id, new Validator(design, new DesignCode(design, this.sandbox)));
  }

  /** Rejects with the error of the first write that any validator refuses. Design and local documents are exempt. */
  async check(writes: readonly Write[], signal?: Stop): Promise<void> {
    let unrefused = writes.filter(isValidated);
    let error: QueryError | undefined;
    // In the order of their ids, so that the error does not depend on the order in which they were written.
    for (const [, validator] of [...this.validators].sort(([a], [b]) => (a < b ? -1 : 1))) {
      if (unrefused.length === 0) break;
      const refusal = await validator.firstRefusal(unrefused, ADMIN, ADMINS_ONLY, signal);
      if (refusal) [error, unrefused] = [refusal.error, unrefused.slice(0, refusal.position)];
    }
    if (error) throw error;
  }
}
