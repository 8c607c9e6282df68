/** Turns expressions into functions. Paths and constants need nothing more; the rest waits for mingo to load. */
import { Lazy } from '../../base/index.js';
import type { Rules } from '../selector.js';
import type { Interpreter } from './mingo/interpreter.js';
import { type Path, parsePath, put, readerOf } from './paths.js';
import { isList, isRow, needs, type Row } from './values.js';

export type Evaluate = (row: Row) => unknown;

const library = new Lazy('aggregation', () => import('./mingo/interpreter.js'));

export const isOperation = (expression: unknown): expression is Row =>
  isRow(expression) && Object.keys(expression).some((key) => key[0] === '$');

/** The path that an expression such as `$a.b` reads. */
export function pathIn(expression: unknown): Path | undefined {
  const isPath = typeof expression === 'string' && expression[0] === '$' && expression[1] !== '$';
  return isPath ? parsePath(expression.slice(1)) : undefined;
}

/** The fields of an expression that makes an object. */
export function membersIn(expression: Row): [string, unknown][] {
  const dotted = Object.keys(expression).find((name) => parsePath(name).length > 1);
  if (dotted) throw needs('an object in an expression', 'names with no dots', dotted);
  return Object.entries(expression);
}

export class Scope {
  /** A join sets these anew for each of its rows. */
  readonly variables: Record<string, unknown> = {};
  private interpreter: Interpreter | undefined;

  constructor(
    readonly rules: Rules,
    private readonly now: Date = new Date(),
    private readonly unbound: ((loaded: NonNullable<typeof library.value>) => void)[] = [],
  ) {}

  /** A scope with variables of its own, which is loaded along with this one. */
  inner(): Scope {
    return new Scope(this.rules, this.now, this.unbound);
  }

  /** No function made in this scope may be called before this resolves. */
  async load(): Promise<void> {
    for (const bind of this.unbound.splice(0)) bind(library.value ?? (await library.load()));
  }

  expression(expression: unknown): Evaluate {
    const path = pathIn(expression);
    if (path) return readerOf(path);
    if (expression === '$$ROOT') return (row) => row;
    if (isOperation(expression) || (typeof expression === 'string' && expression[0] === '$')) {
      return this.interpreted((interpreter) => interpreter.expression(expression));
    }
    if (isList(expression)) {
      const items = expression.map((item) => this.expression(item));
      return (row) => items.map((item) => item(row) ?? null);
    }
    if (!isRow(expression)) return () => expression;
    const members = membersIn(expression).map(([name, member]) => ({ name, evaluate: this.expression(member) }));
    return (row) => {
      const made = {};
      for (const { name, evaluate } of members) put(made, name, evaluate(row));
      return made;
    };
  }

  query(query: unknown): (row: Row) => boolean {
    return this.interpreted((interpreter) => interpreter.query(query));
  }

  /** Adds so many of `unit` to a time in milliseconds, in UTC. */
  adder(unit: unknown): (time: number, amount: number) => number {
    const add = this.expression({ $toLong: { $dateAdd: { startDate: '$date', unit, amount: '$amount' } } });
    return (time, amount) => add({ date: new Date(time), amount }) as number;
  }

  private interpreted<T>(make: (interpreter: Interpreter) => (row: Row) => T): (row: Row) => T {
    let bound: (row: Row) => T;
    this.unbound.push(({ Interpreter }) => {
      this.interpreter ??= new Interpreter(this.rules.limits, this.variables, this.now);
      bound = make(this.interpreter);
    });
    return (row) => bound(row);
  }
}
