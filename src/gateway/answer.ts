import { PassThrough, type Writable } from 'node:stream';
import { text } from 'node:stream/consumers';

/** Where an answer comes from. It is the answer's only until the answer has ended. */
interface Line {
  pause(): void;
  resume(): void;
  destroy(): void;
}

/** Of a body that nobody reads yet, about this much is taken from the server. */
const HELD_BYTES = 2 ** 16;

/** A server's answer. Its text is latin1, one character to a byte, so no byte changes on its way through. */
export class Answer {
  private held = '';
  private sink: Writable | undefined;
  private overheard: { body: string; readonly onWhole: (body: string) => void } | undefined;
  private state: 'coming' | 'whole' | 'broken' = 'coming';

  /** `headers` has each name, in lower case, and then its value. */
  constructor(
    readonly status: number,
    readonly headers: readonly string[],
    private readonly line: Line,
  ) {}

  header(wanted: string): string | undefined {
    return this.headers.find((_, i) => i % 2 === 1 && this.headers[i - 1] === wanted);
  }

  /** Calls `listener` with the body, as UTF-8, in the turn in which it is whole. Call it before `pipe`. */
  overhear(listener: (body: string) => void): void {
    const onWhole = (body: string): void => listener(Buffer.from(body, 'latin1').toString());
    if (this.state === 'whole') onWhole(this.held);
    else this.overheard = { body: this.held, onWhole };
  }

  /** Writes the body to `sink` as it comes. One that is cut short destroys `sink`, so that it cannot look whole. */
  pipe(sink: Writable): void {
    if (this.state === 'broken') return void sink.destroy();
    if (this.state === 'whole') return void sink.end(this.held, 'latin1');
    this.sink = sink.on('drain', () => this.line.resume());
    this.line.resume();
    if (this.held) sink.write(this.held, 'latin1');
    this.held = '';
  }

  text(): Promise<string> {
    const body = new PassThrough();
    this.pipe(body);
    return text(body);
  }

  /** Says that the rest is not wanted. */
  abort(): void {
    if (this.state === 'coming') this.line.destroy();
  }

  push(piece: string): void {
    if (this.overheard) this.overheard.body += piece;
    if (!this.sink) this.held += piece;
    const hasRoom = this.sink ? this.sink.write(piece, 'latin1') : this.held.length < HELD_BYTES;
    if (!hasRoom) this.line.pause();
  }

  end(state: 'whole' | 'broken'): void {
    this.state = state;
    if (state === 'broken') return void this.sink?.destroy();
    this.overheard?.onWhole(this.overheard.body);
    this.sink?.end();
  }
}
