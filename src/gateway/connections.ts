/**
 * HTTP/1.1 connections to one server. Relaying a short request through a general client takes twice the processor time.
 *
 * 1. A connection carries one request at a time, and the length of its body is stated here, never by the caller.
 * 2. It is used again only after a whole request and a whole answer, so no caller can get a part of another's.
 */
import { connect, isIP, type Socket } from 'node:net';
import { connect as connectSecurely } from 'node:tls';
import { Answer } from './answer.js';
import { IDLE_MS, type Listener, Parser } from './parser.js';

/** A body that is sent as it comes. Its `length` is `undefined` if that is not known. */
export interface Upload {
  readonly chunks: AsyncIterable<Buffer>;
  readonly length: number | undefined;
}

/** Its text is latin1, and must be well formed: it is sent as it is. */
export interface Message {
  readonly method: string;
  readonly path: string;
  /** Lines that each end in CRLF. */
  readonly headers: string;
  readonly body: string | Upload;
}

const CONNECT_MS = 10_000;
const PROBE_MS = 60_000;

export class Connections {
  private readonly all = new Set<Socket>();
  private readonly idle: Connection[] = [];

  constructor(private readonly url: URL) {}

  /** Calls one of the two: when the answer's head has come, or if it never will. It gives a way to give up. */
  send(message: Message, onAnswer: (answer: Answer) => void, onFailure: (error: Error) => void): () => void {
    let connection = this.idle.pop();
    while (connection?.socket.destroyed) connection = this.idle.pop();
    return (connection ?? new Connection(this.open(), this.url.host, this.idle)).send(message, onAnswer, onFailure);
  }

  close(): void {
    for (const socket of this.all) socket.destroy();
  }

  private open(): Socket {
    const isSecure = this.url.protocol === 'https:';
    const host = this.url.hostname.replace(/^\[|\]$/g, '');
    const port = Number(this.url.port || (isSecure ? 443 : 80));
    const socket = isSecure
      ? connectSecurely({ host, port, servername: isIP(host) ? undefined : host })
      : connect({ host, port });
    const deadline = setTimeout(() => socket.destroy(new Error('connecting timed out')), CONNECT_MS);
    socket.on(isSecure ? 'secureConnect' : 'connect', () => clearTimeout(deadline));
    socket.on('close', () => {
      clearTimeout(deadline);
      this.all.delete(socket);
    });
    this.all.add(socket);
    return socket.setNoDelay().setKeepAlive(true, PROBE_MS).setTimeout(IDLE_MS).setEncoding('latin1');
  }
}

/** A request under way. */
interface Exchange {
  readonly parser: Parser;
  readonly onAnswer: (answer: Answer) => void;
  readonly onFailure: (error: Error) => void;
  answer: Answer | undefined;
  /** Whether the request leaves the connection fit for another. */
  isClean: boolean;
}

class Connection implements Listener {
  private exchange: Exchange | undefined;

  constructor(
    readonly socket: Socket,
    private readonly host: string,
    private readonly idle: Connection[],
  ) {
    socket.on('data', (text: string) => this.read(text));
    socket.on('end', () => (this.exchange?.parser.endsAtClose ? this.finish(false) : socket.destroy()));
    socket.on('timeout', () => this.exchange || socket.destroy());
    socket.on('error', (error) => this.fail(error));
    socket.on('close', () => this.fail(new Error('the connection was closed')));
  }

  send(
    { method, path, headers, body }: Message,
    onAnswer: Exchange['onAnswer'],
    onFailure: Exchange['onFailure'],
  ): () => void {
    const isWhole = typeof body === 'string';
    const takesBody = method === 'POST' || method === 'PUT';
    // A server may leave a body unread where it expects none, or send one for a HEAD. Either would spoil what follows.
    const isLast = method === 'HEAD' || (!takesBody && body.length !== 0);
    let head = `${method} ${path} HTTP/1.1\r\nhost: ${this.host}\r\n${headers}`;
    if (isLast) head += 'connection: close\r\n';
    if (body.length === undefined) head += 'transfer-encoding: chunked\r\n';
    else if (body.length > 0 || takesBody) head += `content-length: ${body.length}\r\n`;

    const parser = new Parser(this, method === 'HEAD');
    const exchange = { parser, onAnswer, onFailure, answer: undefined, isClean: isWhole && !isLast };
    this.exchange = exchange;
    this.socket.write(`${head}\r\n${isWhole ? body : ''}`, 'latin1');
    const abort = (): void => void (this.exchange === exchange && this.socket.destroy());
    if (!isWhole) this.upload(body).then(() => (exchange.isClean = !isLast), abort);
    return abort;
  }

  onHead(status: number, headers: string[]): void {
    const exchange = this.exchange as Exchange;
    exchange.answer = new Answer(status, headers, this.socket);
    exchange.onAnswer(exchange.answer);
  }

  onBody(piece: string): void {
    this.exchange?.answer?.push(piece);
  }

  private async upload({ chunks, length }: Upload): Promise<void> {
    const write = (text: string): Promise<void> =>
      new Promise((resolve, reject) =>
        this.socket.write(text, 'latin1', (error) => (error ? reject(error) : resolve())),
      );
    for await (const chunk of chunks) {
      const text = chunk.toString('latin1');
      await write(length === undefined ? `${text.length.toString(16)}\r\n${text}\r\n` : text);
    }
    if (length === undefined) await write('0\r\n\r\n');
  }

  private read(text: string): void {
    if (!this.exchange) return void this.socket.destroy();
    const { parser, isClean } = this.exchange;
    try {
      parser.read(text);
    } catch (thrown) {
      return void this.socket.destroy(thrown as Error);
    }
    if (parser.isDone) this.finish(isClean && parser.staysOpen);
  }

  private finish(isReusable: boolean): void {
    this.exchange?.answer?.end('whole');
    this.exchange = undefined;
    if (!isReusable) return void this.socket.destroy();
    this.socket.resume();
    this.idle.push(this);
  }

  private fail(error: Error): void {
    if (this.exchange?.answer) this.exchange.answer.end('broken');
    else this.exchange?.onFailure(error);
    this.exchange = undefined;
    if (this.idle.includes(this)) this.idle.splice(this.idle.indexOf(this), 1);
  }
}
