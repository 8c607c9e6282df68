/** A sandbox starts as a child process, and where that fails, as a thread. */
import { messageOf } from '../../base/index.js';
import { launchProcess } from './launch-process.js';
import { launchThread } from './launch-thread.js';
import type { Channel, Launch, Reply, Request } from './protocol.js';

export const warn = (message: string): void => process.emitWarning(message, 'MangroveWarning');

/** Once one process has started, a later failure is passing trouble, such as a full process table. */
let hasForked = false;
let hasWarned = false;

export const launch: Launch = (sandbox, onReply) => {
  // Bun is not V8, so a process would gain nothing.
  if (process.versions.bun && sandbox === 'isolated-vm') throw new Error('isolated-vm runs only on Node');
  if (process.versions.bun) return launchThread(sandbox, onReply);
  if (sandbox === 'isolated-vm' || hasForked) return launchProcess(sandbox, onReply);
  /** Requests sent before the process's first reply. If it fails to start, they are sent again to a thread. */
  const unanswered: Request[] = [];
  let state: 'starting' | 'started' | 'replaced' = 'starting';
  let channel: Channel;

  function useThread(why: string): Channel {
    state = 'replaced';
    if (!hasWarned && !sandbox) {
      hasWarned = true;
      warn(
        `The sandbox's process did not start (${why}), so views run in QuickJS in a thread, which is slower. ` +
          `Leave mangrove-query out of any bundle, or choose { sandbox: 'quickjs' }.`,
      );
    }
    const thread = launchThread(sandbox, onReply);
    for (const request of unanswered.splice(0)) thread.send(request);
    return thread;
  }

  function hear(reply: Reply): void {
    if (state === 'replaced') return;
    if (state === 'starting' && typeof reply !== 'string' && reply.fault === 'unavailable') {
      void channel.end();
      channel = useThread(reply.detail);
      return;
    }
    state = 'started';
    unanswered.length = 0;
    hasForked ||= typeof reply === 'string';
    onReply(reply);
  }

  try {
    channel = launchProcess(sandbox, hear);
  } catch (thrown) {
    channel = useThread(messageOf(thrown));
  }
  return {
    send(request) {
      if (state === 'starting') unanswered.push(request);
      channel.send(request);
    },
    end() {
      if (state === 'starting') state = 'started';
      return channel.end();
    },
  };
};
