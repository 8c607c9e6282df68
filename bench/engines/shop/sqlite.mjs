// The shop as typed tables in memory, with integer keys, statistics and prepared statements.
import Database from 'better-sqlite3';

const QUERIES = {
  albums: 'SELECT title, name AS artist FROM album JOIN artist ON artist._id = artistId',
  longest: `SELECT track.name, milliseconds, title AS album, artist.name AS artist
    FROM track JOIN album ON album._id = albumId JOIN artist ON artist._id = artistId
    ORDER BY milliseconds DESC LIMIT 20`,
  sales: `SELECT 'genre:' || genreId AS _id, sum(sale.price * quantity) AS revenue
    FROM sale JOIN track ON track._id = trackId GROUP BY genreId`,
};

const isKey = (field) => field === '_id' || field.endsWith('Id');

export function open(tables) {
  const db = new Database(':memory:');
  for (const [table, rows] of Object.entries(tables)) {
    const fields = Object.keys(rows[0]).filter((field) => field !== 'type');
    const typeOf = (field) => (isKey(field) ? 'INTEGER' : typeof rows[0][field] === 'number' ? 'NUMERIC' : 'TEXT');
    db.exec(`CREATE TABLE ${table} (${fields.map((field) => `${field} ${typeOf(field)}`)}, PRIMARY KEY (_id))`);
    const insert = db.prepare(`INSERT INTO ${table} VALUES (${fields.map(() => '?')})`);
    for (const row of rows) insert.run(fields.map((field) => (isKey(field) ? row[field].split(':')[1] : row[field])));
  }
  db.exec('CREATE INDEX by_length ON track (milliseconds); ANALYZE');
  const statements = Object.fromEntries(Object.entries(QUERIES).map(([name, sql]) => [name, db.prepare(sql)]));
  return { query: (name) => statements[name].all() };
}
