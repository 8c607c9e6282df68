// CouchDB as an app uses it, with a member's password on every request, either directly or through the gateway.
import { setTimeout } from 'node:timers/promises';
import { create } from './couchdb.mjs';
import { call, client } from './http.mjs';
import { serve } from './served.mjs';

const MEMBER = { username: 'member', password: 'secret' };

export async function open({ server, folder, isFronted }) {
  const { username: name, password } = MEMBER;
  const url = await create({ server, folder }, { members: { names: [name] } });
  await call('PUT', `${server}/_users`, undefined, 412);
  await call('PUT', `${server}/_users/org.couchdb.user:${name}`, { name, password, type: 'user', roles: [] }, 409);
  if (!isFronted) return client(url, MEMBER);

  const gateway = await serve(server, '--gateway');
  const fronted = Object.assign(new URL(url), { port: new URL(gateway.url).port });
  const db = client(fronted.href, MEMBER);
  return {
    ...db,
    async index(field) {
      await db.index(field);
      // Until the gateway has caught up, the server would answer.
      while ((await call('GET', new URL('/_mangrove', fronted))).answered === 0) {
        await setTimeout(200);
        await db.index(field);
      }
    },
    close: gateway.close,
  };
}
