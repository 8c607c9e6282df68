/** A tab's writes, which are made once and in order, whichever tab leads and however often that changes. */
import { backoff, type Doc, deepFreeze, type Limits } from '../../base/index.js';
import { type CallOptions, inputOf, modifier, type Write } from '../engine/index.js';
import type { Link } from './link.js';
import type { Receipt } from './shared-writes.js';
import type { Tab } from './tab.js';

/** How long other writes wait for a follower's `modify`. Each further try gets twice as long. */
const RESERVATION_MS = 3000;

export function update(tab: Tab, writes: readonly Write[], expected: readonly Write[]): Promise<void> {
  const args = [writes.map(inputOf), { expect: expected.map(inputOf) }];
  return tab.write(
    (receipt) => tab.send('updateOnce', receipt, ...args),
    (link) => link.call('update', args) as Promise<void>,
  );
}

export function modify(
  tab: Tab,
  request: unknown,
  change: (doc: Doc) => unknown,
  limits: Limits,
  call?: CallOptions,
): Promise<number> {
  const writeOf = modifier(change, limits);
  async function fromHere(receipt: Receipt): Promise<number> {
    for (let tries = 1; ; tries++) {
      const docs = await tab.send<Doc[]>(
        'reserve',
        receipt[0],
        request,
        backoff(tries, RESERVATION_MS, Infinity),
        call,
      );
      let writes: Write[];
      try {
        writes = docs.flatMap((doc) => writeOf(deepFreeze(doc)) ?? []);
      } catch (thrown) {
        await tab.send('commit', receipt, []);
        throw thrown;
      }
      if (await tab.send('commit', receipt, writes.map(inputOf))) return writes.length;
    }
  }
  return tab.write(fromHere, (link) => link.call('modify', [request, change, call]) as Promise<number>);
}

export function deleteIndex(tab: Tab, index: object): Promise<void> {
  async function remove(link: Link, isAgain: boolean): Promise<void> {
    await link.call('deleteIndex', [index]).catch((error) => {
      // The leader before may have deleted it, and gone before it could say so.
      if (!isAgain || error.status !== 404) throw error;
    });
  }
  return tab.afterWrites(() => tab.use(remove));
}
