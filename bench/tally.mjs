// Orders too many to hold. One pass writes them to a file, and keeps only the totals that the right answers need.
import { appendFileSync } from 'node:fs';
import { customersAmong, streamOrders } from './orders.mjs';

const MOST_CUSTOMERS = 50_000;
const PRIME = 2_654_435_761;
const SCANS = 20;
const BATCH = 1000;

/** Stands for a set of orders: their number, and the sum of an FNV-1a hash of each one's id and total. */
export class Digest {
  count = 0;
  sum = 0;

  static of(docs) {
    const digest = new Digest();
    for (const doc of docs) digest.add(doc);
    return String(digest);
  }

  add({ _id, total }) {
    const text = `${_id} ${total}`;
    let hash = 0x811c9dc5;
    for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
    this.count++;
    this.sum = (this.sum + hash) >>> 0;
  }

  toString() {
    return `${this.count} ${this.sum}`;
  }
}

/** Customers from all over the index. Steps of a large prime meet none twice. */
function scatteredCustomers(orders) {
  const all = customersAmong(orders);
  return Array.from({ length: Math.min(all, MOST_CUSTOMERS) }, (_, i) => `c${(i * PRIME) % all}`);
}

/**
 * Gives `count`, the `first` thousand orders, a digest for each of some `customers` and `scans`, and in `days`, the
 * statistics of each country's orders on each day.
 */
export function tallyOrders(count, file) {
  const customers = new Map(scatteredCustomers(count).map((id) => [id, new Digest()]));
  const [first, scans, days, lines] = [[], [], new Map(), []];
  const flush = () => appendFileSync(file, lines.splice(0).join(''));
  for (const doc of streamOrders(count)) {
    const { status, total, customer } = doc;
    if (lines.push(`${JSON.stringify(doc)}\n`) === BATCH) flush();
    if (first.length < BATCH) first.push(doc);
    customers.get(doc.customerId)?.add(doc);
    const key = `${customer.country} ${doc.placedAt.slice(0, 10)}`;
    if (!days.has(key)) days.set(key, { count: 0, sum: 0, min: total, max: total });
    addStats(days.get(key), { count: 1, sum: total, min: total, max: total });
    // A scan asks for large totals, so that its answer stays small. No earlier order matches it.
    const isNew = ({ values }) => values[0] !== status || values[2] !== customer.country;
    if (scans.length < SCANS && total > 900 && scans.every(isNew)) {
      scans.push({ values: [status, 900, customer.country], digest: new Digest() });
    }
    for (const { values, digest } of scans) {
      if (status === values[0] && total > values[1] && customer.country === values[2]) digest.add(doc);
    }
  }
  flush();
  return { count, first, customers, scans, days };
}

export function addStats(stats, { count, sum, min, max }) {
  stats.count += count;
  stats.sum += sum;
  stats.min = Math.min(stats.min, min);
  stats.max = Math.max(stats.max, max);
  return stats;
}
