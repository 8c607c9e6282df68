// Random documents, indexes and pipelines. Values are few, so that filters match and joins meet.
import fc from 'fast-check';

export const idOf = (n) => `d${String(n).padStart(3, '0')}`;

const scalar = fc.constantFrom(0, 1, 2, 2.5, 'a', 'A', 'b', 'Z', idOf(1), idOf(2), null, true);
const inner = fc.record({ k: scalar }, { requiredKeys: [], noNullPrototype: true });
const odd = fc.oneof(
  inner,
  fc.array(fc.oneof(scalar, scalar, inner, fc.array(scalar, { maxLength: 2 })), { maxLength: 3 }),
);
const value = fc.oneof({ weight: 3, arbitrary: scalar }, odd);
const body = fc.record(
  { a: value, b: value, n: fc.nat(4), to: fc.nat(11).map(idOf), o: fc.oneof(inner, inner, value) },
  { requiredKeys: [] },
);

/** A document, or now and then a deletion, with one of `count` ids. */
export const writeAmong = (count) =>
  fc.tuple(fc.nat(count - 1), fc.option(body)).map(([n, it]) => ({ _id: idOf(n), ...(it ?? { _deleted: true }) }));

export const indexes = fc.subarray([
  { fields: ['a'] },
  { fields: ['b'] },
  { fields: ['b[]'] },
  { fields: ['n'] },
  { fields: ['to'] },
  { fields: ['o.k'] },
  { fields: ['n', 'a'] },
  { fields: ['n', 'o.k'] },
  { fields: ['a', 'b', 'n'] },
  { fields: ['a'], partial_filter_selector: { n: { $gt: 0 } } },
]);

const field = fc.constantFrom('a', 'b', 'n', 'o.k', 'a.k', 'a.0', '_id');
const operation = (names, operand) =>
  fc.tuple(fc.constantFrom(...names), operand).map(([name, it]) => ({ [name]: it }));
const comparison = operation(['$eq', '$ne', '$lt', '$lte', '$gt', '$gte'], value);
const condition = fc.oneof(
  { weight: 3, arbitrary: value },
  { weight: 4, arbitrary: comparison },
  operation(['$in', '$nin', '$all'], fc.array(value, { maxLength: 3 })),
  operation(['$exists'], fc.boolean()),
  operation(['$not', '$elemMatch', '$allMatch'], comparison),
  operation(['$elemMatch'], fc.record({ k: fc.oneof(scalar, comparison) })),
  fc.constantFrom({ $size: 1 }, { $type: 'string' }, { $type: 'array' }, { $regex: '^[ad]' }, { $gt: 0, $lt: 2 }),
);
const conditions = fc.dictionary(field, condition, { maxKeys: 2 });
export const query = fc.oneof(
  { weight: 4, arbitrary: conditions },
  operation(['$and', '$or', '$nor'], fc.array(conditions, { minLength: 1, maxLength: 2 })),
);

const maybe = (stage) => fc.array(stage, { maxLength: 1 });
const sequence = (...parts) => fc.tuple(...parts).map((lists) => lists.flat());
const sortBy = (names) =>
  fc.record({ $sort: fc.dictionary(names, fc.constantFrom(1, -1), { minKeys: 1, maxKeys: 2 }) });
const page = sequence(maybe(fc.constant({ $skip: 1 })), maybe(fc.record({ $limit: fc.integer({ min: 1, max: 4 }) })));

const totalsOf = (operand) =>
  fc.record(
    {
      _id: operand,
      x: operation(['$sum', '$avg', '$min', '$max', '$addToSet'], operand),
      y: operation(['$sum', '$push', '$first', '$last'], operand),
    },
    { requiredKeys: ['_id'] },
  );

/** What makes an answer of rows: a list, a sorted window, or groups. It may read the fields in `names`. */
export function endingOn(names) {
  const operand = fc.oneof(
    { weight: 5, arbitrary: names.map((name) => `$${name}`) },
    fc.constantFrom(1, null, { a: '$a', n: '$n' }),
  );
  const group = fc.oneof(
    { weight: 4, arbitrary: fc.record({ $group: totalsOf(operand) }) },
    fc.constant({ $count: 'x' }),
  );
  const ending = fc.oneof(
    sequence(maybe(sortBy(names)), page),
    sequence(
      maybe(fc.constantFrom({ $project: { a: 1, b: '$n', o: 1 } }, { $unwind: '$a' })),
      group,
      maybe(fc.constantFrom({ $match: { x: { $ne: 1 } } }, { $group: { _id: '$x', x: { $push: '$_id' } } })),
      maybe(sortBy(fc.constant('x'))),
      page,
    ),
  );
  return fc.oneof(
    { weight: 6, arbitrary: ending },
    fc.record({ $facet: fc.record({ p: ending, q: ending }) }).map((it) => [it]),
  );
}

export const plainPipeline = sequence(maybe(fc.record({ $match: query })), endingOn(field));

const keys = fc.oneof(
  fc.constantFrom({ localField: 'to', foreignField: '_id' }, { localField: '_id', foreignField: 'to' }),
  fc.record({ localField: field, foreignField: field }),
);
const correlated = fc
  .tuple(fc.constantFrom('a', 'to', 'n'), fc.constantFrom('b', '_id', 'n'), fc.constantFrom('$eq', '$eq', '$gt'))
  .map(([local, foreign, operator]) => ({
    let: { sought: `$${local}` },
    pipeline: [{ $match: { $expr: { [operator]: [`$${foreign}`, '$$sought'] } } }],
  }));

/** A join that sets `j`, whose own pipeline may hold `depth` more joins. */
function joinOf(depth) {
  const nested = depth > 0 ? fc.option(joinOf(depth - 1), { nil: [], freq: 2 }) : fc.constant([]);
  const stages = fc.oneof(
    fc.constant([]),
    sequence(maybe(fc.record({ $match: conditions })), nested, maybe(sortBy(field)), page),
  );
  const lookup = fc
    .tuple(fc.oneof(keys, keys, correlated, fc.constant({})), stages)
    .map(([{ pipeline = [], ...on }, more]) => ({
      $lookup: { from: 'self', as: 'j', ...on, pipeline: [...pipeline, ...more] },
    }));
  const graph = { from: 'self', startWith: '$to', connectFromField: 'to', connectToField: '_id', as: 'j' };
  const unwind = fc.record({
    $unwind: fc.record({ path: fc.constant('$j'), preserveNullAndEmptyArrays: fc.boolean() }),
  });
  return sequence(fc.oneof({ weight: 8, arbitrary: lookup }, fc.constant({ $graphLookup: graph })), maybe(unwind));
}

const onward = fc.constant({ $lookup: { from: 'self', localField: 'j.to', foreignField: '_id', as: 'b' } });
const joined = fc.oneof(field, fc.constantFrom('j.n', 'j.a', 'j._id'));

export const joiningPipeline = sequence(
  maybe(fc.record({ $match: conditions })),
  fc.oneof(
    {
      weight: 3,
      arbitrary: sequence(
        joinOf(1),
        maybe(onward),
        maybe(fc.constant({ $match: { 'j.n': { $ne: 1 } } })),
        endingOn(joined),
      ),
    },
    sequence(endingOn(field), joinOf(1)),
  ),
);
