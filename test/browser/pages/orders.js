export const ordersOf = (count, from = 0) =>
  Array.from({ length: count }, (_, i) => ({ _id: `o${from + i}`, shop: `s${(from + i) % 5}`, total: from + i }));

/** A row of `stamps` keeps its value only for as long as its document is not mapped again. */
export const DESIGN = {
  _id: '_design/orders',
  views: {
    stamps: { map: 'function (doc) { emit(doc.total, Math.random()); }' },
    totals: { map: 'function (doc) { emit(doc.shop, doc.total); }', reduce: '_sum' },
  },
};

export const failureOf = (promise) =>
  promise.then(
    () => 'no failure',
    ({ status, error, name, reason, id }) => ({ status, error, name, reason, id }),
  );
