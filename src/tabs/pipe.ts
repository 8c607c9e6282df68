/**
 * Carries messages of any size between two tabs, in posts of bounded size, since the browser copies each post whole.
 * Chromium drops the posts to a page that is paused in its debugger. So posts are numbered, and a gap breaks the pipe.
 */
import { BATCH_BYTES, batchesOf, type Json, type JsonObject, setOwn, weightOf } from '../../base/index.js';
import type { Channel } from './browser.js';

/** A value, and the keys that lead to it. The first key is always `message`. */
type Piece = readonly [path: readonly string[], value: unknown];

interface Post {
  readonly number: number;
  readonly pieces: readonly Piece[];
  /** Whether it ends a message. */
  readonly isLast: boolean;
}

/** The number of every post from an end that has found a gap, so that the other end finds one too. */
const BROKEN = -1;

export class Pipe<Sent, Heard> {
  private sent = 0;
  private heard = 0;
  private isBroken = false;
  private incoming: { message?: Heard } = {};

  constructor(
    private readonly channel: Channel,
    private readonly hear: (message: Heard) => void,
    private readonly onBroken?: () => void,
  ) {
    channel.onmessage = ({ data }) => this.receive(data);
  }

  send(message: Sent): void {
    const batches = [...batchesOf(piecesOf(message, ['message']), weightOf, Infinity)];
    for (const pieces of batches) this.post(pieces, pieces === batches.at(-1));
  }

  /** Sends an empty post, by which the other end can tell that it has missed the latest ones. */
  probe(): void {
    this.post([], false);
  }

  close(): void {
    this.channel.close();
  }

  private post(pieces: readonly Piece[], isLast: boolean): void {
    this.channel.postMessage({ number: this.isBroken ? BROKEN : this.sent, pieces, isLast } satisfies Post);
    this.sent++;
  }

  private receive({ number, pieces, isLast }: Post): void {
    if (this.isBroken) return;
    if (number !== this.heard++) {
      this.isBroken = true;
      this.probe();
      this.onBroken?.();
      return;
    }
    for (const [path, value] of pieces) {
      const parent = path.slice(0, -1).reduce((object, key) => object[key] as JsonObject, this.incoming as JsonObject);
      setOwn(parent, path[path.length - 1], value as Json);
    }
    if (!isLast) return;
    const { message } = this.incoming;
    this.incoming = {};
    this.hear(message as Heard);
  }
}

/** A heavy array or object is sent empty, and then member by member. */
function* piecesOf(value: unknown, path: readonly string[]): Generator<Piece> {
  if (typeof value !== 'object' || weightOf(value) <= BATCH_BYTES) return yield [path, value];
  yield [path, Array.isArray(value) ? [] : {}];
  for (const [key, member] of Object.entries(value as object)) yield* piecesOf(member, [...path, key]);
}
