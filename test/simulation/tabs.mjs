import { QueryError } from '#src/index.js';
import { Store } from './store.mjs';

const abortError = () => new DOMException('The request was aborted.', 'AbortError');

/**
 * What the tabs of one site share: broadcast channels, Web Locks and a store. Each tab is a process of the scheduler,
 * so a frozen or crashed tab gets no message, lock, timer or answer from the store.
 */
export class Site {
  #world;
  #channels = new Set();
  /** For each lock's name, its requests in order. The first holds it. */
  #locks = new Map();
  #holder;
  #ids = 0;

  constructor(world) {
    this.#world = world;
  }

  /** The `Browser` that `openShared` takes, as `tab` sees it. */
  browserOf(tab) {
    return {
      channel: (name) => this.#channel(tab, name),
      requestLock: (name, options, task) => this.#requestLock(tab, name, options, task),
      isFrozen: () => tab.isFrozen,
      newId: () => `id${++this.#ids}`,
      holdStore: (_, signal) => this.#holdStore(tab, signal),
    };
  }

  /** Lets go of all that a tab holds, as the browser does when it crashes. */
  forget(tab) {
    for (const channel of this.#channels) if (channel.tab === tab) channel.close();
    for (const request of [...this.#locks.values()].flat()) if (request.tab === tab) this.#release(request);
  }

  /** What a tab that has closed its database still holds. */
  leftBy(tab) {
    const held = [...this.#channels, ...[...this.#locks.values()].flat()];
    return held.filter((each) => each.tab === tab).map(({ name }) => name);
  }

  /** Ends the leader's connection to the store, as a browser may at any time. */
  dropConnection() {
    const holder = this.#holder;
    this.#holder = undefined;
    if (holder) this.#world.scheduler.post(holder.tab, 0, () => holder.lose());
  }

  #channel(tab, name) {
    const { scheduler, random } = this.#world;
    const channel = { tab, name, onmessage: null, lastArrival: 0, close: () => void this.#channels.delete(channel) };
    channel.postMessage = (message) => {
      if (!this.#channels.has(channel)) throw new DOMException('The channel is closed.', 'InvalidStateError');
      for (const other of this.#channels) {
        if (other === channel || other.name !== name) continue;
        // Chromium drops some of the messages for a tab that it has paused.
        if (other.tab.isFrozen && random.chance(0.2)) continue;
        const data = structuredClone(message);
        // Messages reach each channel in the order in which they were sent.
        other.lastArrival = Math.max(other.lastArrival + 0.001, scheduler.now + 3 * random.next());
        const deliver = () => this.#channels.has(other) && other.onmessage?.({ data });
        scheduler.post(other.tab, other.lastArrival - scheduler.now, deliver);
      }
    };
    this.#channels.add(channel);
    return channel;
  }

  #requestLock(tab, name, { signal, steal }, task) {
    return new Promise((resolve, reject) => {
      if (signal?.aborted) return reject(abortError());
      if (!this.#locks.has(name)) this.#locks.set(name, []);
      const queue = this.#locks.get(name);
      const request = { tab, name, task, resolve, reject, isGranted: false };
      const giveUp = () => {
        this.#release(request);
        reject(abortError());
      };
      signal?.addEventListener('abort', giveUp);
      request.ignoreSignal = () => signal?.removeEventListener('abort', giveUp);
      if (steal) {
        const robbed = queue.shift();
        queue.unshift(request);
        if (robbed) this.#world.scheduler.post(robbed.tab, 1, () => robbed.reject(abortError()));
      } else queue.push(request);
      this.#grant(queue);
    });
  }

  #grant([first]) {
    if (!first || first.isGranted) return;
    first.isGranted = true;
    first.ignoreSignal();
    const { scheduler, random } = this.#world;
    scheduler.post(first.tab, 2 * random.next(), () => {
      (async () => first.task())()
        .finally(() => this.#release(first))
        .then(first.resolve, first.reject);
    });
  }

  #release(request) {
    const queue = this.#locks.get(request.name).filter((other) => other !== request);
    this.#locks.set(request.name, queue);
    this.#grant(queue);
  }

  /** Each new holder fences out those before it, who learn so when they next touch the store. */
  async #holdStore(tab, signal) {
    const { scheduler, scenario, trace } = this.#world;
    await scheduler.delay(scenario.storeMs);
    signal.throwIfAborted();
    trace.log(`${tab.name} takes the store`);
    const lost = new AbortController();
    const lose = () => lost.abort(new QueryError(423, 'store_locked', 'Another tab has taken the store.'));
    const holder = { tab, lose };
    this.#holder = holder;
    const fence = () => {
      if (this.#holder !== holder) lose();
      lost.signal.throwIfAborted();
    };
    return {
      level: new Store(this.#world, fence).methods('async'),
      lost: lost.signal,
      confirm: () =>
        scheduler
          .delay(scenario.storeMs)
          .then(fence)
          .finally(() => scheduler.delay(scenario.storeMs)),
      release: async () => {},
    };
  }
}
