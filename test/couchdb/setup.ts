import { couchdb, freePorts } from './servers.ts';

/** One server for the tests that leave it running. `TEST_COUCHDB_URL` names a throw-away one that is up already. */
export default async function setup(project) {
  if (process.env.TEST_COUCHDB_URL) return project.provide('server', process.env.TEST_COUCHDB_URL);
  const [port] = await freePorts(1);
  const stop = async () => void (await couchdb('stop', port));
  try {
    project.provide('server', (await couchdb('start', port))[0]);
  } catch (error) {
    await stop();
    throw error;
  }
  return stop;
}
