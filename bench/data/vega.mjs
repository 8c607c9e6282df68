// The postcodes (GeoNames, CC BY 4.0) and flights (US Bureau of Transportation Statistics) of `vega-datasets`.
import { readFileSync } from 'node:fs';
import { listOf } from './random.mjs';

const read = (name) => readFileSync(new URL(`../../node_modules/vega-datasets/data/${name}`, import.meta.url), 'utf8');

export const flights = (count) => JSON.parse(read('flights-200k.json')).slice(0, count);

/** `count` postcodes with rising ids. Past the 42,049 that there are, they come again in states of new names. */
export function postcodes(count) {
  const lines = read('zipcodes.csv').trim().split(/\r?\n/).slice(1);
  function at(i) {
    const copy = Math.floor(i / lines.length);
    const [zip, latitude, longitude, city, state, county] = lines[i % lines.length].split(',');
    const place = { city, state: `${state}${copy || ''}`, county, latitude: +latitude, longitude: +longitude };
    return { _id: `${String(copy).padStart(2, '0')}-${zip}`, ...place };
  }
  return listOf(count, at);
}
