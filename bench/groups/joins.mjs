import { seeded } from '../data/random.mjs';
import { shop } from '../data/shop.mjs';

const open = async (job, tables) => (await import(`../engines/shop/${job.engine}.mjs`)).open(tables);

const asking = (title, query, calls) => ({
  title,
  engines: { mangrove: 'Mangrove', sqlite: 'SQLite' },
  async run(job) {
    const db = await open(job, shop(job.sized));
    for (let i = 0; i < job.sized(calls); i++) job.checkSet(await job.time(() => db.query(query)));
  },
});

/** TanStack DB adds fields of its own to a row, whose names start with `$`. */
const withoutExtras = (row) => Object.fromEntries(Object.entries(row).filter(([field]) => !field.startsWith('$')));

/** A call is one write, until the watcher has its new rows. `writer` gives the function that makes each write. */
const watching = (title, query, calls, writer) => ({
  title,
  engines: { mangrove: 'Mangrove', tanstack: 'TanStack DB' },
  async run(job) {
    const tables = shop(job.sized);
    const [db, nextWrite] = [await open(job, tables), writer(tables, seeded(2))];
    let latest;
    await db.watch(query, (rows) => (latest = rows));
    for (let i = 0; i < job.sized(calls); i++) {
      const doc = nextWrite(i);
      await job.time(() => db.write(doc));
      job.checkSet(latest.map(withoutExtras));
    }
  },
});

function editShownAlbum({ track, album }, { pick }) {
  const longest = track.toSorted((a, b) => b.milliseconds - a.milliseconds).slice(0, 20);
  const shown = album.filter(({ _id }) => longest.some(({ albumId }) => albumId === _id));
  return (i) => ({ ...pick(shown), title: `edition ${i}` });
}

const editCustomer =
  ({ customer }, { pick }) =>
  (i) => ({ ...pick(customer), address: `${i} old road` });

const addSale =
  ({ sale }, { pick }) =>
  (i) => ({ ...pick(sale), _id: `sale:${sale.length + i}` });

export default {
  title: 'Joins: a music shop of 156,000 rows, in memory',
  rows: {
    albums: asking('Every album, with its artist', 'albums', 50),
    longest: asking('The 20 longest tracks, with album and artist', 'longest', 1000),
    sales: asking('Sales by genre, through a join', 'sales', 20),
    'live-edit': watching('Those 20 tracks, live: edit an album', 'longest', 1000, editShownAlbum),
    'live-unrelated': watching('The same: an unrelated write', 'longest', 1000, editCustomer),
    'live-sale': watching('Sales by genre, live: add a sale', 'sales', 100, addSale),
  },
};
