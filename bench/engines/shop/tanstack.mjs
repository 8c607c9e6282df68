// The shop as a collection for each type, with the indexes that TanStack DB advises. Writes go through a collection's
// sync function, which is its quickest way in: there is no optimistic copy to undo.
import { BTreeIndex, createCollection, createLiveQueryCollection, eq, multiply, sum } from '@tanstack/db';

const INDEXES = {
  artist: ['_id'],
  album: ['_id', 'artistId'],
  track: ['_id', 'albumId', 'milliseconds'],
  sale: ['trackId'],
};

const QUERIES = {
  longest: (query, { track, album, artist }) =>
    query
      .from({ track })
      .leftJoin({ album }, ({ track, album }) => eq(track.albumId, album._id))
      .leftJoin({ artist }, ({ album, artist }) => eq(album.artistId, artist._id))
      .orderBy(({ track }) => track.milliseconds, 'desc')
      .limit(20)
      .select(({ track: { name, milliseconds }, album, artist }) => ({
        name,
        milliseconds,
        album: album.title,
        artist: artist.name,
      })),
  sales: (query, { sale, track }) =>
    query
      .from({ sale })
      .innerJoin({ track }, ({ sale, track }) => eq(sale.trackId, track._id))
      .groupBy(({ track }) => track.genreId)
      .select(({ sale, track }) => ({ _id: track.genreId, revenue: sum(multiply(sale.price, sale.quantity)) })),
};

export function open(tables) {
  const [collections, syncs] = [{}, {}];
  function commit(type, docs) {
    syncs[type].begin();
    for (const value of docs)
      syncs[type].write({ type: collections[type].has(value._id) ? 'update' : 'insert', value });
    syncs[type].commit();
  }
  for (const [type, rows] of Object.entries(tables)) {
    const sync = (given) => {
      syncs[type] = given;
      given.markReady();
    };
    collections[type] = createCollection({ getKey: (doc) => doc._id, startSync: true, sync: { sync } });
    commit(type, rows);
    for (const field of INDEXES[type] ?? [])
      collections[type].createIndex((row) => row[field], { indexType: BTreeIndex });
  }
  return {
    async watch(name, listener) {
      const live = createLiveQueryCollection((query) => QUERIES[name](query, collections));
      await live.preload();
      live.subscribeChanges(() => listener(live.toArray), { includeInitialState: true });
    },
    write: (doc) => commit(doc.type, [doc]),
  };
}
