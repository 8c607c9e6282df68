// The benchmark's documents: seeded, about 330 bytes of JSON each, ids in no particular order.
const STATUSES = ['new', 'paid', 'packed', 'shipped', 'delivered', 'returned'];
const COUNTRIES = ['BR', 'CA', 'DE', 'ES', 'FR', 'GB', 'IN', 'IT', 'JP', 'MX', 'NG', 'US'];
const SYLLABLES = [
  'an',
  'bel',
  'cor',
  'da',
  'el',
  'fin',
  'gar',
  'ho',
  'is',
  'jo',
  'ka',
  'li',
  'mar',
  'no',
  'ol',
  'pe',
  'ra',
  'si',
  'to',
  'vé',
];

export const customersAmong = (orders) => Math.ceil(orders / 20);

export const orders = (count, seed) => JSON.parse(JSON.stringify([...streamOrders(count, seed)]));

export function* streamOrders(count, seed = 1) {
  const random = () => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
    return seed / 2 ** 32;
  };
  const below = (n) => Math.floor(random() * n);
  const pick = (list) => list[below(list.length)];
  const word = () => (pick(SYLLABLES) + pick(SYLLABLES) + pick(SYLLABLES)).replace(/./, (c) => c.toUpperCase());
  const order = (i) => ({
    _id: `order:${below(2 ** 31).toString(36)}-${i.toString(36)}`,
    type: 'order',
    status: pick(STATUSES),
    customerId: `c${below(customersAmong(count))}`,
    customer: { name: `${word()} ${word()}`, country: pick(COUNTRIES) },
    placedAt: new Date(Date.UTC(2024, 0, 1) + below(730 * 86400) * 1000).toISOString(),
    total: below(100000) / 100,
    tags: Array.from({ length: below(4) }, () => `tag${below(500)}`),
    items: Array.from({ length: 1 + below(4) }, () => ({
      sku: `sku-${below(5000)}`,
      qty: 1 + below(5),
      price: below(20000) / 100,
    })),
  });
  for (let i = 0; i < count; i++) yield order(i);
}

export const design = {
  _id: '_design/sales',
  views: {
    byDay: {
      map: 'function (doc) { if (doc.type === "order") emit([doc.customer.country].concat(doc.placedAt.slice(0, 10).split("-").map(Number)), doc.total); }',
      reduce: '_stats',
    },
  },
};
