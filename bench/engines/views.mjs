// The view of orders by country and day, as engines with CouchDB's API are asked it.

const keyOf = (country, day) => [country, ...day.split('-').map(Number)];

export const viewOptions = (country, first, last) => ({
  startkey: keyOf(country, first),
  endkey: keyOf(country, last),
});

export const statsOf = ({ rows }) => rows.map(({ value: { count, sum, min, max } }) => ({ count, sum, min, max }));
