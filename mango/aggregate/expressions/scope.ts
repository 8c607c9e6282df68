/** The compiler of expressions. It checks an expression once, and makes closures of it, never source text. */
import { show } from '../../../base/index.js';
import type { Rules } from '../../selector.js';
import type { Memory } from '../memory.js';
import { getterOf, type Path, parsePath, put, readerOf } from '../paths.js';
import { invalid, isList, isOperation, isRow, needs, type Row, unknown } from '../values.js';
import { Meter } from './meter.js';
import { Patterns } from './patterns.js';

export type Evaluate = (row: Row) => unknown;

/** Checks an operator's argument, and compiles it. */
export type Operator = (argument: unknown, scope: Scope, name: string) => Evaluate;

export type Operators = Readonly<Record<string, Operator>>;

export interface Expression {
  readonly evaluate: Evaluate;
  /** The fields that it reads. There is no list if it may read any, or depends on chance. */
  readonly paths: readonly Path[] | undefined;
  /** Set if all that it does is read this field. */
  readonly path?: Path;
}

/** Whoever binds a variable sets its value before evaluating anything that can see it. */
export interface Variable {
  value: unknown;
}

/** What all the expressions of one run share. */
export class Environment {
  readonly meter: Meter;
  readonly patterns: Patterns;
  /** How many nodes have been compiled, from which a loop learns the cost of its body. */
  nodes = 0;
  /** The fields that the expression being compiled reads, so far. */
  paths: Path[] | undefined;

  constructor(
    readonly rules: Rules,
    readonly memory: Memory,
    readonly operators: Operators,
  ) {
    this.meter = new Meter(rules.limits, memory);
    this.patterns = new Patterns(rules.limits);
  }
}

const VARIABLE_NAME = /^[a-z\x80-\uffff][\w\x80-\uffff]*$/;

/** The variables that an expression can see. */
export class Scope {
  constructor(
    readonly environment: Environment,
    private readonly variables: Readonly<Record<string, Variable>> = {
      NOW: { value: new Date() },
      REMOVE: { value: undefined },
    },
  ) {}

  /** This scope with more variables, whose names the pipeline chose. */
  declaring(names: readonly unknown[]): [Scope, ...Variable[]] {
    const odd = names.findIndex(
      (name) => typeof name !== 'string' || !(VARIABLE_NAME.test(name) || name === 'CURRENT'),
    );
    if (odd >= 0) throw needs('a variable', 'a name of letters and digits, whose first is a small letter', names[odd]);
    const variables = names.map((): Variable => ({ value: undefined }));
    return [this.with(Object.fromEntries(names.map((name, i) => [name, variables[i]]))), ...variables];
  }

  with(variables: Readonly<Record<string, Variable>>): Scope {
    return new Scope(this.environment, { ...this.variables, ...variables });
  }

  /** Compiles a whole expression of a stage. */
  expression(expression: unknown): Expression {
    const { environment } = this;
    const { meter } = environment;
    environment.paths = [];
    const evaluate = this.operand(expression);
    const { paths } = environment;
    if (typeof expression !== 'object') {
      return { evaluate, paths, path: /^\$[^$]/.test(String(expression)) ? paths?.[0] : undefined };
    }
    return {
      paths,
      evaluate(row) {
        meter.reset();
        return evaluate(row);
      },
    };
  }

  /** Compiles a part of an expression. */
  operand(expression: unknown): Evaluate {
    this.environment.nodes++;
    if (typeof expression === 'string' && expression[0] === '$') return this.reference(expression);
    if (isList(expression)) return this.array(expression);
    if (!isRow(expression)) return () => expression;
    if (!isOperation(expression)) return this.object(expression);
    const [[name, argument], extra] = Object.entries(expression);
    if (extra) throw needs('an expression', 'one operator, and nothing beside it', expression);
    const { operators } = this.environment;
    if (!Object.hasOwn(operators, name)) throw unknown('operator', name, Object.keys(operators));
    return operators[name](argument, this, name);
  }

  /** Compiles an operand that is evaluated again and again, each time at the cost of a step for each of its nodes. */
  loopBody(expression: unknown): Evaluate {
    const { meter, nodes: before } = this.environment;
    const evaluate = this.operand(expression);
    const steps = this.environment.nodes - before;
    return (row) => {
      meter.spend(steps);
      return evaluate(row);
    };
  }

  /** A field such as `$a.b`, or a variable such as `$$item.b`. */
  private reference(text: string): Evaluate {
    const [name, ...rest] = (text[1] === '$' ? text.slice(2) : `CURRENT.${text.slice(1)}`).split('.');
    const path = rest.length > 0 ? parsePath(rest.join('.')) : [];
    const read = readerOf(path);
    if (Object.hasOwn(this.variables, name)) {
      const variable = this.variables[name];
      return () => read(variable.value);
    }
    if (name !== 'ROOT' && name !== 'CURRENT') throw invalid(`the variable ${show(`$$${name}`)} is not defined.`);
    if (path.length === 0) this.environment.paths = undefined;
    else this.environment.paths?.push(path);
    return path.length === 1 ? getterOf(path[0]) : read;
  }

  private array(expressions: readonly unknown[]): Evaluate {
    const { meter } = this.environment;
    const items = expressions.map((item) => this.operand(item));
    return (row) => {
      const made = new Array<unknown>(items.length);
      for (let i = 0, bytes = 0; i < items.length; i++) {
        const value = items[i](row) ?? null;
        if (typeof value === 'object') bytes += meter.measure(value, bytes);
        made[i] = value;
      }
      return made;
    };
  }

  private object(expression: Row): Evaluate {
    const { meter } = this.environment;
    const names = Object.keys(expression);
    const dotted = names.find((name) => parsePath(name).length > 1);
    if (dotted) throw needs('an object in an expression', 'names with no dots', dotted);
    const members = names.map((name) => this.operand(expression[name]));
    return (row) => {
      const made = {};
      for (let i = 0, bytes = 0; i < members.length; i++) {
        const value = members[i](row);
        if (typeof value === 'object') bytes += meter.measure(value, bytes);
        if (value !== undefined) put(made, names[i], value);
      }
      return made;
    };
  }
}
