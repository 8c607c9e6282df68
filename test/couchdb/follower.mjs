// A follower in a process of its own, for a test to kill: node follower.mjs URL FOLDER
import { open } from 'mangrove-query';
import { couchSource } from 'mangrove-query/couchdb';

const db = await open({ source: couchSource(process.argv[2]), path: process.argv[3] });
for (;;) process.send((await db.query('app/byN', { limit: 0, reduce: false })).total_rows);
