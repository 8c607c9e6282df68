/**
 * Gives a folder one holder among all the threads and processes of a machine. The system frees the lock when its
 * holder ends.
 *
 * LevelDB's own lock is not enough. It is a POSIX record lock, which a process loses as soon as any of its threads
 * closes any descriptor of the file LOCK. That happens when LevelDB refuses a second thread, and when the program
 * copies the folder. It still keeps out what this lock cannot see, such as another container.
 */
import { once } from 'node:events';
import { closeSync, constants, openSync, statSync } from 'node:fs';
import { createServer } from 'node:net';
import { storeLocked } from './errors.js';

export type Unlock = () => void;

/** Makes `open(2)` take an exclusive `flock` on macOS. Node has no name for it. */
const O_EXLOCK = 0x20;

const heldFolders = new Set<string>();

/** `folder` is a real path, and `name` is how errors name it. */
export async function lockFolder(folder: string, name: string): Promise<Unlock> {
  if (heldFolders.has(folder)) throw storeLocked(name, 'another open database in this process');
  heldFolders.add(folder);
  const unlock = await lockInSystem(folder).catch(({ code }: NodeJS.ErrnoException) => {
    // A sandbox may forbid sockets, and a network drive `flock`. LevelDB's lock then stands alone.
    if (code !== 'EADDRINUSE' && code !== 'EAGAIN') return undefined;
    heldFolders.delete(folder);
    throw storeLocked(name, 'another process or thread');
  });
  return () => {
    unlock?.();
    heldFolders.delete(folder);
  };
}

/** Windows needs nothing more, since there LevelDB's lock belongs to a handle and not to the process. */
async function lockInSystem(folder: string): Promise<Unlock | undefined> {
  if (process.platform === 'darwin') {
    const descriptor = openSync(folder, constants.O_RDONLY | constants.O_NONBLOCK | O_EXLOCK);
    return () => closeSync(descriptor);
  }
  if (process.platform !== 'linux') return undefined;
  // Node has no `flock` on Linux, but an abstract socket's name also has one holder, and leaves no file behind.
  // The name fills the address, because versions of Node pad a shorter one differently.
  const { dev, ino } = statSync(folder, { bigint: true });
  const path = `\0mangrove:${dev}:${ino}:`.padEnd(108, '-');
  const server = createServer((socket) => socket.destroy()).unref();
  // Without `exclusive`, the workers of a cluster would share the socket.
  await once(server.listen({ path, exclusive: true }), 'listening');
  return () => void server.close();
}
