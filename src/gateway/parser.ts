/** Reads one HTTP/1.1 answer from latin1 text. It throws on whatever leaves the answer's end in doubt. */

export interface Listener {
  /** `headers` has each name, in lower case, and then its value. */
  onHead(status: number, headers: string[]): void;
  onBody(piece: string): void;
}

/** For the head, and for what lies between two chunks. */
const MAX_HEAD_BYTES = 2 ** 16;
const HEADER = /^([\w!#$%&'*+.^`|~-]+):[ \t]*(?![ \t])([\t -~\x80-\xff]*)$/;
/** An idle connection is closed from this side after this long, before a server could close it under a request. */
export const IDLE_MS = 4000;

export class Parser {
  /** Whether the server will take another request on this connection. */
  staysOpen = true;
  /** What the next line is, after `left` bytes of body. */
  private next: 'status' | 'header' | 'size' | 'gap' | 'trailer' | 'none' = 'status';
  private left = 0;
  private partialLine = '';
  private headBytes = 0;
  private status = 0;
  private headers: string[] = [];

  constructor(
    private readonly listener: Listener,
    private readonly isForHead: boolean,
  ) {}

  get isDone(): boolean {
    return this.next === 'none' && this.left === 0;
  }

  /** A body with no stated length ends with its connection. */
  get endsAtClose(): boolean {
    return this.left === Number.POSITIVE_INFINITY;
  }

  read(text: string): void {
    let at = 0;
    while (at < text.length && !this.isDone) at = this.left > 0 ? this.readBody(text, at) : this.readLine(text, at);
    // Whatever follows must not be taken for the next caller's answer.
    if (at < text.length) this.staysOpen = false;
  }

  private readBody(text: string, at: number): number {
    const piece = text.slice(at, at + this.left);
    this.left -= piece.length;
    this.headBytes = 0;
    this.listener.onBody(piece);
    return at + piece.length;
  }

  private readLine(text: string, at: number): number {
    const end = text.indexOf('\n', at) + 1;
    const line = this.partialLine + text.slice(at, end || text.length);
    this.headBytes += (end || text.length) - at;
    if (this.headBytes > MAX_HEAD_BYTES) throw malformed('head');
    this.partialLine = end ? '' : line;
    if (end) this.take(line.slice(0, line.endsWith('\r\n') ? -2 : -1));
    return end || text.length;
  }

  private take(line: string): void {
    if (this.next === 'header') {
      if (line) this.takeHeader(line);
      else this.endHead();
    } else if (this.next === 'status') {
      if (!/^HTTP\/1\.[01] [1-9]\d\d\b/.test(line)) throw malformed('status');
      this.status = Number(line.slice(9, 12));
      this.staysOpen = line[7] === '1';
      this.headers = [];
      this.next = 'header';
    } else if (this.next === 'size') {
      if (!/^[\da-f]{1,12}\s*(;|$)/i.test(line)) throw malformed('chunk');
      this.left = Number.parseInt(line, 16);
      this.next = this.left > 0 ? 'gap' : 'trailer';
    } else if (this.next === 'gap') {
      if (line) throw malformed('chunk');
      this.next = 'size';
    } else if (!line) this.next = 'none';
  }

  private takeHeader(line: string): void {
    const match = HEADER.exec(line);
    if (!match) throw malformed('header');
    this.headers.push(match[1].toLowerCase(), match[2]);
  }

  private endHead(): void {
    const { status, headers } = this;
    // The real answer follows an interim one.
    this.next = status < 200 ? 'status' : 'none';
    if (status < 200) return;
    let length: number | 'chunked' | undefined;
    for (let i = 0; i < headers.length; i += 2) {
      const name = headers[i];
      const value = headers[i + 1];
      if (name === 'connection' && /\bclose\b/i.test(value)) this.staysOpen = false;
      if (name === 'keep-alive' && 1000 * Number(/timeout=(\d+)/.exec(value)?.[1]) <= IDLE_MS) this.staysOpen = false;
      if (name !== 'content-length' && name !== 'transfer-encoding') continue;
      const isLength = name === 'content-length';
      if (length !== undefined || !(isLength ? /^\d{1,15}\s*$/ : /^chunked\s*$/i).test(value))
        throw malformed('length');
      length = isLength ? Number(value) : 'chunked';
    }
    if (this.isForHead || status === 204 || status === 304) length = 0;
    if (length === 'chunked') this.next = 'size';
    else this.left = length ?? Number.POSITIVE_INFINITY;
    this.listener.onHead(status, headers);
  }
}

const malformed = (part: string): Error => new Error(`its answer has a malformed ${part}`);
