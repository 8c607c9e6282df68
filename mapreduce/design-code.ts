/** Runs the functions of a design document that build no index: its validator, its filters and its update handlers. */
import {
  type Doc,
  isArray,
  isObject,
  type Json,
  type JsonObject,
  notFound,
  QueryError,
  type Stop,
  show,
} from '../base/index.js';
import { type Culprit, detailsOf, exceeded, subjectOf } from './culprit.js';
import { filterError, type Thrown, updateError, validatorError } from './design-errors.js';
import { toJsonText } from './json-text.js';
import { Program, type Sandbox } from './sandbox/sandbox.js';
import type { Outcome, Task } from './sandbox/session.js';
import { isDeeperThan } from './values.js';

/** `oldDoc` is null if the id is new, or was deleted. */
export interface Write {
  readonly newDoc: JsonObject;
  readonly oldDoc: JsonObject | null;
}

/** The first write of a batch that a validator did not accept. */
export interface Refusal {
  readonly position: number;
  readonly error: QueryError;
}

/** One function, and the calls to make of it. */
interface Calls extends Pick<Task, 'kind' | 'count'> {
  readonly source: Json | undefined;
  /** Names the function, after "The". */
  readonly name: string;
  /** The arguments of a call, as JSON texts. */
  argumentsOf(item: number): readonly string[];
  idOf(item: number): string | undefined;
}

const memberOf = (value: Json | undefined, name: string): Json | undefined =>
  isObject(value) && Object.hasOwn(value, name) ? value[name] : undefined;

const membersOf = (value: Json | undefined): Json[] => (isObject(value) ? Object.values(value) : []);

const idOf = (doc: JsonObject | null): string | undefined => (typeof doc?._id === 'string' ? doc._id : undefined);

const textOf = (value: JsonObject | null): string => toJsonText(value, idOf(value));

/** What a call threw, if it did. A string describes a value that could not become JSON. */
function thrownIn(outcome: Outcome): Thrown | undefined {
  if (typeof outcome === 'string') return { isError: false, value: outcome };
  return outcome.length === 1 ? undefined : { isError: outcome[0] === true, value: outcome[1] ?? null };
}

/** Each function is compiled when it is first called, as in CouchDB, so a broken one fails only its own calls. */
export class DesignCode {
  private readonly program: Program;

  constructor(
    private readonly design: Doc,
    private readonly sandbox: Sandbox,
  ) {
    const { validate_doc_update, filters, updates, views } = design;
    const maps = membersOf(views).map((view) => memberOf(view, 'map'));
    const sources = [validate_doc_update, ...membersOf(filters), ...membersOf(updates), ...maps];
    this.program = new Program(
      sandbox,
      sources.filter((source) => typeof source === 'string'),
      { root: design },
    );
  }

  /** Calls `validate_doc_update` on a whole batch, with as many writes in each trip to the sandbox as their size allows. */
  async validate(
    writes: readonly Write[],
    userCtx: JsonObject,
    secObj: JsonObject,
    signal?: Stop,
  ): Promise<Refusal | undefined> {
    const shared = [textOf(userCtx), textOf(secObj)];
    const calls: Calls = {
      kind: 'test',
      source: this.design.validate_doc_update,
      name: 'validate_doc_update',
      count: writes.length,
      argumentsOf: (item) => [textOf(writes[item].newDoc), textOf(writes[item].oldDoc), ...shared],
      idOf: (item) => idOf(writes[item].newDoc),
    };
    for (const [position, outcome] of (await this.run(calls, signal)).entries()) {
      const thrown = thrownIn(outcome);
      if (thrown) return { position, error: validatorError(thrown, this.culprit(calls, position)) };
    }
    return undefined;
  }

  /** Whether each document passes a member of `filters`. */
  async filter(name: string, docs: readonly JsonObject[], req: JsonObject, signal?: Stop): Promise<boolean[]> {
    const source = memberOf(this.design.filters, name);
    return this.test({ kind: 'test', source, name: `filter ${show(name)}` }, docs, [textOf(req)], signal);
  }

  /** Whether a view's map emits anything for each document. */
  filterByView(name: string, docs: readonly JsonObject[], signal?: Stop): Promise<boolean[]> {
    const source = memberOf(memberOf(this.design.views, name), 'map');
    return this.test({ kind: 'emits', source, name: `map of the view ${show(name)}` }, docs, [], signal);
  }

  /** Calls a member of `updates`. It gives the document to write, if any, and the response to send. */
  async update(name: string, doc: JsonObject | null, req: JsonObject): Promise<[JsonObject | null, JsonObject]> {
    const calls: Calls = {
      kind: 'call',
      source: memberOf(this.design.updates, name),
      name: `update handler ${show(name)}`,
      count: 1,
      argumentsOf: () => [textOf(doc), textOf(req)],
      idOf: () => idOf(doc),
    };
    const culprit = this.culprit(calls, 0);
    if (req.method === 'GET' && calls.source !== undefined) {
      throw new QueryError(500, 'method_not_allowed', `${culprit.code} does not allow GET. Use POST or PUT.`);
    }
    const [outcome] = await this.run(calls);
    const thrown = thrownIn(outcome);
    if (thrown) throw updateError(thrown, culprit);
    const [written = null, response] = isArray(outcome[0]) ? outcome[0] : [];
    if (typeof response !== 'string' && !isObject(response)) {
      const reason = `${subjectOf(culprit)} must return [doc, response], with a string or an object as the response, got ${show(outcome[0])}.`;
      throw new QueryError(500, 'render_error', reason, detailsOf(culprit));
    }
    return [isObject(written) ? written : null, typeof response === 'string' ? { body: response } : response];
  }

  close(): void {
    this.program.close();
  }

  private async test(
    filter: Pick<Calls, 'kind' | 'source' | 'name'>,
    docs: readonly JsonObject[],
    rest: readonly string[],
    signal: Stop | undefined,
  ): Promise<boolean[]> {
    const calls: Calls = {
      ...filter,
      count: docs.length,
      argumentsOf: (item) => [textOf(docs[item]), ...rest],
      idOf: (item) => idOf(docs[item]),
    };
    return (await this.run(calls, signal)).map((outcome, item) => {
      const thrown = thrownIn(outcome);
      if (thrown) throw filterError(thrown, this.culprit(calls, item));
      return outcome[0] === true;
    });
  }

  private async run(calls: Calls, signal?: Stop): Promise<Outcome[]> {
    const { kind, count } = calls;
    const functions = [this.positionOf(calls)];
    const blame = (item: number): Culprit => this.culprit(calls, item);
    const lineOf = (item: number): string => `[${calls.argumentsOf(item).join()}]`;
    const running = this.program.session(signal).run({ kind, functions, count, lineOf, blame });
    const outcomes = await running.catch(asServerError);
    const { limits } = this.sandbox;
    const tooDeep = outcomes.findIndex((outcome) => isDeeperThan(outcome, limits.documentDepth + 2));
    if (tooDeep >= 0) throw exceeded(limits, 'documentDepth', blame(tooDeep));
    return outcomes;
  }

  /** Where the function's source is in the program. */
  private positionOf(calls: Calls): number {
    const { source, name } = calls;
    const { _id, language = 'javascript' } = this.design;
    if (source === undefined) throw notFound(`There is no ${name} in ${show(_id)}.`);
    if (language !== 'javascript') {
      const reason = `The ${name} in ${show(_id)} is written in ${show(language)}. Only JavaScript can run.`;
      throw new QueryError(500, 'unknown_query_language', reason);
    }
    if (typeof source === 'string') return this.program.sources.indexOf(source);
    const reason = `The ${name} in ${show(_id)} must be the source of a function, got ${show(source)}.`;
    throw new QueryError(500, 'compilation_error', reason);
  }

  private culprit({ name, idOf }: Calls, item: number): Culprit {
    return { code: `The ${name} in ${show(this.design._id)}`, id: idOf(item) };
  }
}

/** Stored code that cannot be called is no fault of the request, so it is a 500 here, where for a new view it is a 400. */
function asServerError(thrown: unknown): never {
  const isBroken = thrown instanceof QueryError && ['compilation_error', 'invalid_design_doc'].includes(thrown.error);
  throw isBroken ? new QueryError(500, 'compilation_error', thrown.reason) : thrown;
}
