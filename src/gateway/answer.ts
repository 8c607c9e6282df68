import { validateHeaderName } from 'node:http';
import { Readable } from 'node:stream';
import type { Dispatcher } from 'undici';

export type Header = readonly [name: string, value: string];

/** A server's answer, whose body is read from it as a stream. Names of headers are in lower case. */
export class Answer extends Readable {
  constructor(
    readonly status: number,
    readonly headers: readonly Header[],
    resume: () => void,
  ) {
    super({ read: resume });
    // The server may fail before anyone has begun to read. A reader then finds the answer `destroyed`.
    this.on('error', () => {});
  }

  header(wanted: string): string | undefined {
    return this.headers.find(([name]) => name === wanted)?.[1];
  }
}

/** One request, as undici reports on it. undici's own `request` would decode headers, and so change their bytes. */
export class Exchange implements Dispatcher.DispatchHandlers {
  private answer: Answer | undefined;
  private stop: (() => void) | undefined;
  private isAborted = false;

  constructor(
    private readonly onAnswer: (answer: Answer) => void,
    private readonly onFailure: (error: Error) => void,
  ) {}

  /** Gives the request up. It does nothing once the whole answer has come. */
  abort(): void {
    this.isAborted = true;
    this.stop?.();
  }

  onConnect(abort: () => void): void {
    this.stop = abort;
    if (this.isAborted) abort();
  }

  onHeaders(status: number, raw: Buffer[], resume: () => void): boolean {
    if (status < 200) return true;
    const headers: Header[] = [];
    for (let i = 0; i < raw.length; i += 2) {
      const name = raw[i].toString('latin1').toLowerCase();
      // undici lets through some names that Node would refuse to send on. It hands what is thrown here to `onError`.
      validateHeaderName(name);
      headers.push([name, raw[i + 1].toString('latin1')]);
    }
    this.answer = new Answer(status, headers, resume);
    this.onAnswer(this.answer);
    return true;
  }

  onData(chunk: Buffer): boolean {
    return (this.answer as Answer).push(chunk);
  }

  onComplete(): void {
    this.answer?.push(null);
  }

  onError(error: Error): void {
    if (this.answer) this.answer.destroy(error);
    else this.onFailure(error);
  }
}
