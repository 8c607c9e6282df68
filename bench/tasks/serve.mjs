import { times } from '../data.mjs';
import { faster } from '../targets.mjs';
import { FIND_BY_INDEX, RANGE_REDUCE } from './questions.mjs';

const UNDER_LOAD = {
  full: true,
  engines: ['served', 'couchdb'],
  connections: 32,
  targets: [faster('served', 'couchdb', { must: 3 })],
};

const AS_A_MEMBER = { full: true, engines: ['gateway', 'member'], connections: 32 };

/**
 * A new Node process, the client's too, takes twice as long over each of its first thousand or two requests. The server
 * is not new, and in a warm-up by the clock the slower side sends fewer. So both sides first send the same number.
 */
async function warmUp(db) {
  async function connection() {
    for (let n = 0; n < 100; n++) await db.add({ type: 'note', n });
  }
  await Promise.all(times(AS_A_MEMBER.connections, connection));
}

export const SERVE = [
  { name: 'serve-find', title: 'Indexed `find` over HTTP, 32 connections', ...UNDER_LOAD, ...FIND_BY_INDEX },
  { name: 'serve-reduce', title: 'Range reduce over HTTP, 32 connections', ...UNDER_LOAD, ...RANGE_REDUCE },
  {
    name: 'gateway-find',
    title: 'Fresh indexed `find` with a password, 32 connections',
    ...AS_A_MEMBER,
    ...FIND_BY_INDEX,
    targets: [faster('gateway', 'member', { must: 3, aim: 10 })],
  },
  {
    name: 'gateway-write',
    title: 'Write one document with a password, 32 connections',
    ...AS_A_MEMBER,
    writes: true,
    cases: () => times(20_000, (n) => ({ input: { type: 'note', n }, expected: String(n) })),
    // The gateway follows the database meanwhile, as it would in use.
    async setup(db, context) {
      await FIND_BY_INDEX.setup(db, context);
      await warmUp(db);
    },
    run: (db, doc) => db.add(doc),
    answer: async ({ id }, db) => String((await db.get(id)).n),
    targets: [faster('gateway', 'member', { must: 0.8 })],
  },
];
