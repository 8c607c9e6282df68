import { NUMBERS } from '../data.mjs';
import { byId, documents } from '../model.mjs';
import { grouped, named, sum } from './parts.mjs';

function pipeline(stages, expected) {
  return {
    name: named('aggregate', stages),
    ask: (db, call) => db.aggregate(stages, call),
    stream: (db, call) => db.stream(stages, call),
    watch: (db, listener) => db.watch(stages, listener),
    expected,
  };
}

export function groups({ random }) {
  const least = random.below(NUMBERS);
  const stages = [
    { $match: { m: { $gte: least } } },
    { $group: { _id: '$group', total: { $sum: '$m' }, most: { $max: '$m' } } },
    { $sort: { _id: 1 } },
  ];
  return pipeline(stages, (state) => {
    const matches = documents(state).filter(({ m }) => m >= least);
    return grouped(matches, ({ group }) => group).map(([_id, docs]) => {
      const values = docs.map(({ m }) => m);
      return { _id, total: sum(values), most: Math.max(...values) };
    });
  });
}

const lookup = (localField, foreignField, as, more) => ({
  $lookup: { from: 'self', localField, foreignField, as, ...more },
});
const friendsOf = (doc, docs) => docs.filter(({ _id }) => _id === doc.friend);
const totalOf = (docs) => sum(docs.map(({ m }) => m));

/** Stages that give each row a `score` by a join, and the same as a function of a document and all the others. */
const JOINS = [
  [
    [lookup('friend', '_id', 'found'), { $set: { score: { $sum: '$found.m' } } }],
    (doc, docs) => totalOf(friendsOf(doc, docs)),
  ],
  [
    [lookup('m', 'n', 'found'), { $set: { score: { $sum: '$found.m' } } }],
    (doc, docs) => totalOf(docs.filter(({ n }) => n === doc.m)),
  ],
  [
    [lookup('_id', 'friend', 'found'), { $set: { score: { $size: '$found' } } }],
    (doc, docs) => docs.filter(({ friend }) => friend === doc._id).length,
  ],
  [
    [
      lookup('friend', '_id', 'found', {
        pipeline: [lookup('friend', '_id', 'next'), { $set: { m: { $sum: '$next.m' } } }],
      }),
      { $set: { score: { $sum: '$found.m' } } },
    ],
    (doc, docs) => totalOf(friendsOf(doc, docs).flatMap((friend) => friendsOf(friend, docs))),
  ],
];

const SCORES = { $project: { score: 1 } };
const scoresOf = (rows) => rows.map(({ _id, score }) => ({ _id, score }));

/** Stages that make an answer of scored rows, and the same as a function: a list, two windows, and groups. */
const ENDINGS = [
  [[{ $sort: { _id: 1 } }, SCORES], scoresOf],
  [
    [{ $sort: { m: -1, _id: 1 } }, { $limit: 4 }, SCORES],
    (rows) => scoresOf(rows.sort((a, b) => b.m - a.m || byId(a, b)).slice(0, 4)),
  ],
  [
    [{ $sort: { score: -1, _id: 1 } }, { $limit: 4 }, SCORES],
    (rows) => scoresOf(rows.sort((a, b) => b.score - a.score || byId(a, b)).slice(0, 4)),
  ],
  [
    [{ $group: { _id: '$group', score: { $sum: '$score' } } }, { $sort: { _id: 1 } }],
    (rows) =>
      grouped(rows, ({ group }) => group).map(([_id, members]) => ({
        _id,
        score: sum(members.map(({ score }) => score)),
      })),
  ],
];

export function join({ random }) {
  const least = random.below(NUMBERS);
  const [[joining, scoreOf], [ending, answerOf]] = [random.pick(JOINS), random.pick(ENDINGS)];
  return pipeline([{ $match: { m: { $gte: least } } }, ...joining, ...ending], (state) => {
    const docs = documents(state);
    return answerOf(docs.filter(({ m }) => m >= least).map((doc) => ({ ...doc, score: scoreOf(doc, docs) })));
  });
}
