/** A tab's writes, which are made once and in order, whichever tab leads and however often that changes. */
import { backoff, type Doc, deepFreeze, type Limits } from '../../base/index.js';
import { type CallOptions, inputOf, modifier, type Write } from '../engine/index.js';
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

/** Later writes wait for the index's design document, but not for its build. */
export async function createIndex(tab: Tab, request: unknown, call: CallOptions): Promise<unknown> {
  const response = await tab.write((receipt) => tab.send('defineIndex', receipt, request, call));
  await tab.send('buildIndex', response, call);
  return response;
}
