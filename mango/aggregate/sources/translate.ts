/**
 * Translates a MongoDB query, which has been checked already, into a Mango clause for the planner. Every document that
 * passes the query passes the clause. The two differ in three ways, which the clause spells out:
 * 1. MongoDB also tests the elements of an array, and follows a path through one.
 * 2. MongoDB compares only values of one type.
 * 3. To MongoDB a missing field equals null, and so passes a negation.
 */
import type { Json } from '../../../base/index.js';
import { allOf, type Clause, type Comparison, EVERYTHING, hasValue, NOTHING, type Test } from '../../clause.js';
import { type Field, ID, ITSELF } from '../../field.js';
import { compileRegex } from '../../regex/matcher.js';
import type { Rules } from '../../selector.js';
import { sourceOfPattern } from '../expressions/patterns.js';
import { testsItself } from '../filter.js';
import { fieldOf, type Path } from '../paths.js';
import { isList, isOperation, isRow, isTrue, type Row } from '../values.js';
import type { Scan } from './source.js';

export interface Translation {
  readonly clause: Clause;
  /** Whether the clause passes no document that the query fails. */
  readonly isExact: boolean;
}

const exact = (clause: Clause): Translation => ({ clause, isExact: true });
const wider = (clause: Clause): Translation => ({ clause, isExact: false });
const ANYTHING = wider(EVERYTHING);

export const leafOf = (field: Field, test: Test): Clause => ({ kind: 'leaf', field, test, negated: false });
export const ofType = (field: Field, operand: string): Clause => leafOf(field, { op: '$type', operand });

function every(parts: readonly Translation[]): Translation {
  const of = parts.map(({ clause }) => clause).filter((clause) => clause !== EVERYTHING);
  const clause = of.length === 0 ? EVERYTHING : of.includes(NOTHING) ? NOTHING : allOf(of);
  return { clause, isExact: parts.every(({ isExact }) => isExact) };
}

function some(parts: readonly Translation[]): Translation {
  const of = parts.map(({ clause }) => clause).filter((clause) => clause !== NOTHING);
  const either: Clause = of.length > 1 ? { kind: 'or', of } : (of[0] ?? NOTHING);
  return { clause: of.includes(EVERYTHING) ? EVERYTHING : either, isExact: parts.every(({ isExact }) => isExact) };
}

const not = ({ clause, isExact }: Translation): Translation =>
  isExact ? exact({ kind: 'not', of: [clause] }) : ANYTHING;

function logical(name: string, operand: unknown, translate: (member: unknown) => Translation): Translation | undefined {
  if (name === '$not') return not(translate(operand));
  if (name !== '$and' && name !== '$or' && name !== '$nor') return undefined;
  const members = (operand as unknown[]).map(translate);
  return name === '$and' ? every(members) : name === '$or' ? some(members) : not(some(members));
}

/** The query that a scan's documents must pass, with its probe. */
export const queryOf = ({ filter, probe }: Scan): Row =>
  probe ? { $and: [filter.query, { [probe.path.join('.')]: { $in: probe.keys } }] } : filter.query;

const isScalar = (value: unknown): value is string | number | boolean =>
  typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value);

const isJson = (value: unknown): value is Json =>
  value === null || isScalar(value) || ((isList(value) || isRow(value)) && Object.values(value).every(isJson));

/** Mango's `$exists: false` fails where a path runs into a scalar, and MongoDB's does not. */
export const lacking = (field: Field): Clause =>
  field.path.length === 1 ? leafOf(field, { op: '$exists', operand: false }) : { kind: 'not', of: [hasValue(field)] };

/** ISO text lies between these days if it names `date`, whatever its offset. */
function dayNear(date: Date, days: number): string | undefined {
  const text = new Date(date.getTime() + days * 86_400_000).toJSON();
  return text?.length === 24 ? text.slice(0, 10) : undefined;
}

const TYPES: Readonly<Record<string, string | undefined>> = {
  string: 'string',
  number: 'number',
  bool: 'boolean',
  object: 'object',
  null: 'null',
  array: 'array',
};

export class Translator {
  /**
   * `isFlat` says that no document has an array at a field, or on the way to it. `reached` are fields that may hold an
   * array, though no document that matters has one on the way.
   */
  constructor(
    private readonly rules: Rules,
    private readonly isFlat: (field: Field) => boolean,
    private readonly reached: readonly Field[] = [],
  ) {}

  /** The Mango field that reads the same as `path`, wherever neither runs into an array. */
  fieldOf(path: Path): Field | undefined {
    return this.rules.dialect.hasLength && path.at(-1) === 'length' ? undefined : fieldOf(path);
  }

  query(query: unknown): Translation {
    const parts = Object.entries(query as Row).map(([name, operand]) => {
      if (name[0] === '$') return logical(name, operand, (member) => this.query(member)) ?? ANYTHING;
      const field = this.fieldOf(name.split('.'));
      return field ? this.onField(operand, field) : ANYTHING;
    });
    return every(parts);
  }

  /** Where a path runs into an array, Mango finds no value, so every such document is let through. */
  private onField(condition: unknown, field: Field): Translation {
    const own = this.condition(condition, field);
    if (field.path.length === 1 || this.isFlat(field) || this.reached.some(({ name }) => name === field.name))
      return own;
    const parents = field.path.slice(1).map((_, i) => fieldOf(field.path.slice(0, i + 1)) as Field);
    return some([own, ...parents.map((parent) => wider(ofType(parent, 'array')))]);
  }

  private condition(condition: unknown, field: Field): Translation {
    if (condition instanceof RegExp) return this.operator('$regex', condition, field, {});
    if (!isOperation(condition)) return this.oneOf([condition], field);
    const parts = Object.entries(condition).map(
      ([name, operand]) =>
        logical(name, operand, (member) => this.condition(member, field)) ??
        this.operator(name, operand, field, condition),
    );
    return every(parts);
  }

  private operator(name: string, operand: unknown, field: Field, siblings: Row): Translation {
    switch (name) {
      case '$eq':
        return this.oneOf([operand], field);
      case '$ne':
        return not(this.oneOf([operand], field));
      case '$in':
        return this.oneOf(operand as unknown[], field);
      case '$nin':
        return not(this.oneOf(operand as unknown[], field));
      case '$lt':
      case '$lte':
      case '$gt':
      case '$gte':
        return this.range(name, operand, field);
      case '$exists':
        return exact(isTrue(operand) ? hasValue(field) : lacking(field));
      case '$size':
        return exact(leafOf(field, { op: name, operand: operand as number }));
      case '$all':
        return every([wider(EVERYTHING), ...(operand as unknown[]).map((it) => this.condition(it, field))]);
      case '$type': {
        const type = typeof operand === 'string' && Object.hasOwn(TYPES, operand) ? TYPES[operand] : undefined;
        return type ? exact(this.onElements(field, (it) => ofType(it, type))) : wider(hasValue(field));
      }
      case '$regex': {
        const source = sourceOfPattern(operand, siblings.$options);
        const regex = compileRegex(source, this.rules.limits);
        return exact(this.onElements(field, (it) => leafOf(it, { op: name, operand: source, regex })));
      }
      case '$options':
        return exact(EVERYTHING);
      case '$beginsWith':
        return exact(this.onElements(field, (it) => leafOf(it, { op: name, operand: operand as string })));
      case '$elemMatch':
      case '$allMatch':
        return wider(leafOf(field, { op: '$elemMatch', operand: this.onElement(operand as Row) }));
      default:
        return wider(hasValue(field));
    }
  }

  /** What an element must pass. It leaves out negations, which Mango would apply to an inner array in another way. */
  private onElement(condition: Row): Clause {
    const inner = new Translator(this.rules, (field) => field === ITSELF);
    const kept = (given: Row): Row =>
      Object.fromEntries(
        Object.entries(given).filter(([name]) => /^\$(eq|in|[lg]te?|regex|options|beginsWith)$/.test(name)),
      );
    if (testsItself(condition))
      return isOperation(kept(condition)) ? inner.condition(kept(condition), ITSELF).clause : EVERYTHING;
    // Mango's `$exists: false` fails for an element that is an array, and its `_id` is compared in another way.
    const fields = Object.entries(condition).filter(([name, it]) => {
      const operands = isOperation(it) ? Object.entries(it) : [['$eq', it] as const];
      return (
        /^[^$_\d]/.test(name) && operands.every(([op, operand]) => /^\$(eq|[lg]te?)$/.test(op) && isScalar(operand))
      );
    });
    return inner.query(Object.fromEntries(fields)).clause;
  }

  /** `test` gives the clause for a value that is no array. */
  private onElements(field: Field, test: (subject: Field) => Clause): Clause {
    if (this.isFlat(field)) return test(field);
    return { kind: 'or', of: [test(field), leafOf(field, { op: '$elemMatch', operand: test(ITSELF) })] };
  }

  private oneOf(operands: readonly unknown[], field: Field): Translation {
    const scalars = operands.filter((it) => it === null || isScalar(it)) as Json[];
    const others = scalars.length < operands.length ? operands.filter((it) => it !== null && !isScalar(it)) : [];
    const dates = others.filter((it) => it instanceof Date);
    const composites = others.filter(isJson);
    if (dates.length + composites.length < others.length) return ANYTHING;
    if (composites.length > 0 && !this.ordersByIcu) return ANYTHING;
    // Where Mango compares strings by their code units, it is given the usual spellings of each.
    const texts = this.ordersByIcu || field.name === ID.name ? [] : scalars.filter((it) => typeof it === 'string');
    const spellings = texts.flatMap((text) =>
      [text.normalize('NFC'), text.normalize('NFD')].filter((it) => it !== text),
    );
    const operand = [...scalars, ...spellings, ...composites];
    const isOne = operand.length === 1 && this.isFlat(field);
    const listed = isOne ? leafOf(field, { op: '$eq', operand: operand[0] }) : leafOf(field, { op: '$in', operand });
    return some(
      [
        { clause: operand.length > 0 ? listed : NOTHING, isExact: operand.length === scalars.length },
        exact(scalars.includes(null) && field !== ITSELF ? lacking(field) : NOTHING),
        // Mango's `$in` tests only the elements of an array, and never the array itself.
        wider(composites.some(isList) ? ofType(field, 'array') : NOTHING),
        ...dates.map((date) => every([this.range('$gte', date, field), this.range('$lte', date, field)])),
      ].filter(({ clause }) => clause !== NOTHING),
    );
  }

  private range(op: Comparison, operand: unknown, field: Field): Translation {
    if (operand === null) return op.endsWith('e') ? this.oneOf([null], field) : exact(NOTHING);
    const bound = operand instanceof Date ? dayNear(operand, op.startsWith('$g') ? -2 : 2) : operand;
    if (!isScalar(bound)) return wider(hasValue(field));
    const type = typeof bound;
    // Mango orders ids by their bytes, and under one dialect every string by its code units.
    if (type === 'string' && (field.name === ID.name || !this.ordersByIcu)) return wider(hasValue(field));
    const clause = this.onElements(field, (it) => allOf([leafOf(it, { op, operand: bound }), ofType(it, type)]));
    return { clause, isExact: bound === operand };
  }

  get ordersByIcu(): boolean {
    return this.rules.dialect.stringOrder === 'icu';
  }
}
