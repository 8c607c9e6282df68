// A generated music shop of 155,940 rows. Each row's id is its type and a number, such as `album:12`.
import { seeded, times } from './random.mjs';

const COUNTS = {
  genre: 250,
  artist: 2750,
  album: 3470,
  track: 35_030,
  customer: 590,
  invoice: 4120,
  sale: 22_400,
  playlist: 180,
  listing: 87_150,
};
const WORDS = 'blue night river fire last old road heart rain city gold home wild slow moon song'.split(' ');

/** Gives the rows of each type, by type. */
export function shop(sized) {
  const { below, pick, fraction } = seeded(1);
  const words = (count) => times(count, () => pick(WORDS)).join(' ');
  const any = (type) => `${type}:${below(sized(COUNTS[type]))}`;
  const FIELDS = {
    genre: () => ({ name: words(1) }),
    artist: (i) => ({ name: `${words(2)} ${i}` }),
    album: () => ({ title: words(4), artistId: any('artist') }),
    track: () => ({
      name: words(3),
      albumId: any('album'),
      genreId: any('genre'),
      composer: words(5),
      milliseconds: Math.round(60_000 * 80 ** (fraction() ** 3)),
      price: pick([0.99, 1.99]),
    }),
    customer: () => ({ name: words(2), address: words(4) }),
    invoice: () => ({ customerId: any('customer'), address: words(4) }),
    sale: () => ({
      invoiceId: any('invoice'),
      trackId: any('track'),
      price: pick([0.99, 1.99]),
      quantity: 1 + below(3),
    }),
    playlist: () => ({ name: words(2) }),
    listing: () => ({ playlistId: any('playlist'), trackId: any('track') }),
  };
  const rowsOf = (type) => times(sized(COUNTS[type]), (i) => ({ _id: `${type}:${i}`, type, ...FIELDS[type](i) }));
  return JSON.parse(JSON.stringify(Object.fromEntries(Object.keys(COUNTS).map((type) => [type, rowsOf(type)]))));
}
