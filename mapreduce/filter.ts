/** Filters for a feed of changes, made of a design document's code. */
import { type Doc, isObject, type Json, type JsonObject, notFound, QueryError, show } from '../base/index.js';
import { Program, type Sandbox } from './sandbox/sandbox.js';

/** A member of `filters`, which is called with the document and `req`, or else a view, whose map must emit. */
export interface FilterSpec {
  readonly design: Doc;
  readonly name: string;
  readonly req?: JsonObject;
}

export interface Filter {
  /** Whether each document passes. */
  test(docs: readonly Doc[], signal?: AbortSignal): Promise<boolean[]>;
  close(): void;
}

const memberOf = (value: Json | undefined, name: string): Json | undefined =>
  isObject(value) && Object.hasOwn(value, name) ? value[name] : undefined;

export function openFilter({ design, name, req }: FilterSpec, sandbox: Sandbox): Filter {
  const source = req ? memberOf(design.filters, name) : memberOf(memberOf(design.views, name), 'map');
  const subject = `${req ? 'filter' : 'map of the view'} ${show(name)} in ${show(design._id)}`;
  if (typeof source !== 'string') throw notFound(`There is no ${subject}.`);
  const program = new Program(sandbox, [source], memberOf(design.views, 'lib'));
  return {
    async test(docs, signal) {
      const outcomes = await program.session(signal).run({
        // A filter is called as a reducer is: with two arguments, for its result.
        kind: req ? 'reduce' : 'map',
        functions: [0],
        count: docs.length,
        lineOf: (item) => JSON.stringify(req ? [docs[item], req] : docs[item]),
        blame: (item) => ({ subject: `The ${subject}`, id: docs[item]._id }),
      });
      return outcomes.map((outcome, item) => {
        if (typeof outcome !== 'string') return req ? Boolean(outcome[0]) : outcome.length > 0;
        const id = docs[item]._id;
        throw new QueryError(500, 'filter_error', `The ${subject} threw on ${show(id)}: ${outcome}`, { id });
      });
    },
    close: () => program.close(),
  };
}
