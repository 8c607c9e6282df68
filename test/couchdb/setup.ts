import { couchdb, freePorts } from './servers.ts';

/** One server for the tests that leave it running. */
export default async function setup(project) {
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
