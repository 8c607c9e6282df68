/** Everything that is said to the user, as opposed to the answer, goes to stderr through here. */
import { fstatSync, writeSync } from 'node:fs';

/** Control characters, line separators, and the marks that reorder text. */
const UNSAFE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;
/** A URL typed in the wrong place ends up in messages: whole, cut short, or with no scheme. The example may stay. */
const CREDENTIALS =
  /(?<=:\/\/)(?!user:password@)(?:\S*@|[^\s/:]*:[^\s/]*(?=\.{3}))|(?<![^\s"{])[\w.-]+:(?!\/\/)\S*@(?=[\w.-]+[:/])/g;
const NAMED_ESCAPES: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

const PROGRESS_DELAY_MS = 500;
const PROGRESS_INTERVAL_MS = 100;
/** A bar that shows real progress keeps the line for this long, unless it is full. */
const PROGRESS_PATIENCE_MS = 2000;
const BAR_WIDTH = 20;

const STYLES = { bold: [1, 22], dim: [2, 22], cyan: [36, 39] } as const;

/** Whether stdout may be a terminal. Asking `process.stdout` opens it, which takes a seventh of a small query's time. */
const isDevice = fstatSync(1).isCharacterDevice();

let nextDraw = PROGRESS_DELAY_MS;
let lastProgress = Number.NEGATIVE_INFINITY;
let isBarShown = false;
let isMuted = false;

/** Node opens each stream on first use, which takes time, so stderr is left alone until there is something to say. */
function streamOf(name: 'stdout' | 'stderr'): NodeJS.WriteStream {
  const stream = process[name];
  // A failed write also fails its callback, which unwinds the command and closes any store.
  return stream.listenerCount('error') > 0 ? stream : stream.on('error', () => {});
}

export function isTerminal(): boolean {
  return isDevice && process.stdout.isTTY;
}

export function escapeCharacter(character: string): string {
  return NAMED_ESCAPES[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

/** Text from data, made unable to move the cursor or command a terminal. */
export function printable(text: string): string {
  return text.replace(UNSAFE, escapeCharacter);
}

export function paint(style: keyof typeof STYLES, text: string): string {
  if (!isTerminal() || process.env.NO_COLOR || process.env.TERM === 'dumb' || text === '') return text;
  const [on, off] = STYLES[style];
  return `\x1b[${on}m${text}\x1b[${off}m`;
}

export function grouped(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ',');
}

export function plural(count: number, noun: string): string {
  return `${grouped(count)} ${noun}${count === 1 ? '' : 's'}`;
}

export function withoutNotes<T>(task: () => Promise<T>): Promise<T> {
  isMuted = true;
  return task().finally(() => (isMuted = false));
}

export function note(message: string): void {
  if (isMuted) return;
  clearProgress();
  streamOf('stderr').write(`mangrove: ${printable(message.replace(CREDENTIALS, ''))}\n`);
}

/** Draws a bar on a terminal, once the command has run for long enough to need one. */
export function showProgress(label: string, done: number, total: number): void {
  if (done >= total) lastProgress = Number.NEGATIVE_INFINITY;
  if (total === 0 || !isTimeToDraw()) return;
  if (done < total) lastProgress = process.uptime() * 1000;
  const share = Math.min(1, done / total);
  draw('█'.repeat(Math.round(share * BAR_WIDTH)), `${Math.floor(share * 100)}%`, label);
}

/** Keeps a bar moving during work that cannot say how far it has got. */
export async function showActivity<T>(label: string, work: Promise<T>): Promise<T> {
  let step = 0;
  const timer = setInterval(() => {
    if (process.uptime() * 1000 < lastProgress + PROGRESS_PATIENCE_MS) return;
    if (isTimeToDraw()) draw(`${'░'.repeat(step++ % (BAR_WIDTH - 2))}███`, `${Math.floor(process.uptime())}s`, label);
  }, 1.5 * PROGRESS_INTERVAL_MS);
  try {
    return await work;
  } finally {
    clearInterval(timer);
    clearProgress();
  }
}

function isTimeToDraw(): boolean {
  const now = process.uptime() * 1000;
  if (now < nextDraw) return false;
  nextDraw = now + PROGRESS_INTERVAL_MS;
  return process.stderr.isTTY && process.env.TERM !== 'dumb' && !isPiped();
}

function draw(bar: string, amount: string, label: string): void {
  // A line that wrapped could not be erased, and a character may be two cells wide.
  const room = Math.max(0, (process.stderr.columns || 80) - BAR_WIDTH - 8);
  const text = printable(label);
  const fitted = text.slice(0, /^[ -~]*$/.test(text) ? room : room >> 1);
  streamOf('stderr').write(`\r${bar.padEnd(BAR_WIDTH, '░')} ${amount.padStart(4)} ${fitted}\x1b[K`);
  isBarShown = true;
}

export function clearProgress(): void {
  if (isBarShown) streamOf('stderr').write('\r\x1b[K');
  isBarShown = false;
}

/** The program at the other end of a pipe may be drawing on the same terminal. */
function isPiped(): boolean {
  return fstatSync(1).isFIFO();
}

/** Writes part of the answer, and waits until it is taken, so that a slow reader slows the query. */
export async function write(text: string): Promise<void> {
  if (isTerminal()) clearProgress();
  const rest = isDevice ? text : writeNow(Buffer.from(text));
  if (rest.length === 0) return;
  await new Promise<void>((resolve, reject) => {
    streamOf('stdout').write(rest, (error) => (error ? reject(error) : resolve()));
  });
}

/** Gives back what a pipe that does not block had no room for. */
function writeNow(bytes: Buffer): Buffer {
  try {
    return bytes.subarray(writeSync(1, bytes));
  } catch (thrown) {
    if ((thrown as NodeJS.ErrnoException).code === 'EAGAIN') return bytes;
    throw thrown;
  }
}

export function sizeText(bytes: number): string {
  return bytes < 1e6 ? `${grouped(Math.ceil(bytes / 1e3))} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}
