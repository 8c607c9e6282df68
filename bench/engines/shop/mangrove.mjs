// The shop as one database in memory, where documents have a `type`.
import * as mangrove from 'mangrove-query';

const join = (localField, as) => [
  { $lookup: { from: 'self', localField, foreignField: '_id', as } },
  { $unwind: `$${as}` },
];

const PIPELINES = {
  albums: [
    { $match: { type: 'album' } },
    ...join('artistId', 'artist'),
    { $project: { _id: 0, title: 1, artist: '$artist.name' } },
  ],
  longest: [
    { $match: { type: 'track' } },
    { $sort: { milliseconds: -1 } },
    { $limit: 20 },
    ...join('albumId', 'album'),
    ...join('album.artistId', 'artist'),
    { $project: { _id: 0, name: 1, milliseconds: 1, album: '$album.title', artist: '$artist.name' } },
  ],
  sales: [
    { $match: { type: 'sale' } },
    ...join('trackId', 'track'),
    { $group: { _id: '$track.genreId', revenue: { $sum: { $multiply: ['$price', '$quantity'] } } } },
  ],
};

export async function open(tables) {
  const db = await mangrove.open();
  for (const rows of Object.values(tables)) await db.update(rows);
  for (const fields of [['type'], ['type', 'milliseconds']]) await db.createIndex({ index: { fields } });
  return {
    query: (name) => db.aggregate(PIPELINES[name]),
    watch: (name, listener) => new Promise((first) => db.watch(PIPELINES[name], (rows) => first(listener(rows)))),
    write: (doc) => db.update([doc]),
  };
}
