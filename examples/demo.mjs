// A first look, on world-countries by Mohammed Le Doze and contributors (Open Database License).
import { createRequire } from 'node:module';
import { find, open } from 'mangrove-query';

const countries = createRequire(import.meta.url)('world-countries');

function show(title, rows) {
  console.log(`\n${title}`);
  console.table(rows);
}

const { docs: landlocked } = find(countries, {
  selector: { region: 'Europe', landlocked: true },
  sort: [{ area: 'desc' }],
  limit: 5,
});
show(
  'On a plain array: the largest landlocked countries of Europe',
  landlocked.map(({ name, area }) => ({ name: name.common, area })),
);

const db = await open();
await db.update(countries.map((country) => ({ _id: country.cca3, ...country })));
await db.createIndex({ index: { fields: ['borders[]'] }, name: 'by-neighbour' });
const neighbours = { selector: { borders: { $all: ['FRA', 'DEU'] } }, execution_stats: true };
const { docs, execution_stats } = await db.find(neighbours);
show(
  `From an index, reading ${execution_stats.total_docs_examined} of ${countries.length} documents: neighbours of both France and Germany`,
  docs.map(({ name, capital }) => ({ name: name.common, capital: capital[0] })),
);

const map = 'function (doc) { emit([doc.region, doc.subregion], doc.area); }';
await db.update([{ _id: '_design/world', views: { area: { map, reduce: '_stats' } } }]);
const { rows } = await db.query('world/area', { group_level: 1 });
show(
  `A view, mapped in the ${(await db.info()).sandbox} sandbox: area by region, in km²`,
  rows.map(({ key, value }) => ({
    region: key[0],
    countries: value.count,
    total: Math.round(value.sum),
    largest: value.max,
  })),
);
await db.close();
