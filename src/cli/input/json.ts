import { badRequest, type JsonObject, show } from '../../../base/index.js';
import { joinPath, type Path, splitPath } from '../fields.js';
import { note, plural } from '../output/terminal.js';
import { type Unwrap, unwrapperFor } from './exports.js';
import { syntaxError } from './json-errors.js';
import { findDocuments, severalArrays, survey } from './json-layout.js';
import {
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  OPEN_ARRAY,
  OPEN_OBJECT,
  seen,
  skipColon,
  skipComma,
  skipKey,
  skipSpace,
  skipValue,
  Unexpected,
} from './json-scan.js';
import { ShapeMatcher } from './json-shape.js';
import { largeNumberNote, quoteLargeNumbers } from './numbers.js';
import { type Batch, type ReadOptions, wholeBatch } from './types.js';
import type { Window } from './window.js';

/** The documents that one window holds. */
interface Cut {
  /** The start and end of each. */
  readonly spans: number[];
  /** The wanted fields of each that the matcher knew. */
  readonly picked: (JsonObject | undefined)[];
}

type Batches = AsyncGenerator<Batch, void>;

/** A smaller file is read sooner than its shape is learnt. */
const LEARN_AFTER_BYTES = 100_000;
/** A window grows past this only for huge documents, which could overflow a regular expression's stack. */
const MAX_MATCHED_BYTES = 2 ** 20;

/** Reads any sequence of objects and arrays of objects, holding only a window of it in memory. */
export class JsonReader {
  private isFirstBatch = true;
  private bytesUntilLearning = LEARN_AFTER_BYTES;
  private matcher: ShapeMatcher | undefined;
  private unwrap: Unwrap | undefined;
  private hasLargeNumbers = false;
  /** The path to the documents, when it was worked out and not given. The rest of the file may yet refute it. */
  private guess: Path | undefined;
  private reachedPath = false;
  /** Arrays of objects that lay off the path. */
  private passed: Path[] = [];

  constructor(
    private readonly window: Window,
    private readonly options: ReadOptions,
  ) {}

  async *batches(): Batches {
    const { window, options } = this;
    if (options.at === undefined && options.input !== 'jsonl' && (await this.nextByte()) === OPEN_OBJECT) {
      this.guess = await findDocuments(window);
    }
    const path = this.guess ?? splitPath(options.at?.replace(/^\.|\[\]$/g, '') ?? '');
    let lacking = 0;
    for (let byte = await this.nextByte(); byte !== undefined; byte = await this.nextByte()) {
      if (this.guess && this.reachedPath) {
        throw window.error(window.at, `more follows the first object. Add --at ${joinPath(path)}, or --input jsonl.`);
      }
      if (path.length === 0) yield* this.documents(byte === OPEN_ARRAY);
      else if (!(yield* this.descend(path, []))) lacking++;
    }
    if (path.length > 0 && !this.reachedPath) {
      const arrays = this.passed.map(joinPath).join(', ');
      const hint = arrays ? `It has arrays of objects at: ${arrays}.` : 'Check the path, or leave --at out.';
      throw badRequest('bad_input', `${window.name} has nothing at ${joinPath(path)}. ${hint}`);
    }
    if (lacking > 0) note(`${window.name}: left out ${plural(lacking, 'value')} with nothing at ${joinPath(path)}.`);
    this.unwrap?.finish();
  }

  /** Walks the value at the window's start, which lies at `here`, towards `path`. Says whether it got there. */
  private async *descend(path: Path, here: Path): AsyncGenerator<Batch, boolean> {
    const { window } = this;
    const byte = await this.nextByte();
    if (here.length === path.length) {
      this.reachedPath = true;
      yield* byte === OPEN_ARRAY ? this.documents(true) : this.documents(false, 1);
      return true;
    }
    if (byte !== OPEN_OBJECT && byte !== OPEN_ARRAY) {
      await this.pass(here);
      return false;
    }
    let reached = false;
    const close = byte === OPEN_OBJECT ? CLOSE_OBJECT : CLOSE_ARRAY;
    window.at++;
    for (let index = 0; (await this.nextByte()) !== close; index++) {
      let key = String(index);
      await this.advance((bytes, at) => {
        if (index > 0) at = skipComma(bytes, at, close);
        if (close === CLOSE_ARRAY) return at;
        const end = skipKey(bytes, at);
        key = JSON.parse(window.text(at, end));
        return skipColon(bytes, end);
      });
      if (key === path[here.length]) reached = (yield* this.descend(path, [...here, key])) || reached;
      else await this.pass([...here, key]);
    }
    window.at++;
    return reached;
  }

  private async pass(here: Path): Promise<void> {
    let arrays: Path[] = [];
    let error = '';
    await this.advance((bytes, at) => {
      at = skipSpace(bytes, at);
      const end = skipValue(bytes, at, 0);
      if (joinPath(here) === 'error') error = this.window.text(at, end);
      if (!this.reachedPath || this.guess) arrays = survey(this.window, at, here).arrays;
      return end;
    });
    // When CouchDB fails part-way, it closes the array and adds the error, which leaves valid JSON.
    if (this.guess && /^"[^"]/.test(error)) {
      note(`${this.window.name} holds the error ${show(JSON.parse(error))}, so documents may be missing from it.`);
    }
    if (this.guess && arrays.length > 0) throw severalArrays(this.window.name, [this.guess, ...arrays]);
    this.passed = [...this.passed, ...arrays].slice(0, 8);
  }

  /** Reads the members of an array, or else up to `limit` objects in a row. */
  private async *documents(inArray: boolean, limit = Number.POSITIVE_INFINITY): Batches {
    const { window } = this;
    if (inArray) window.at++;
    for (let count = 0; ; await window.more()) {
      const longNumbers = seen.longNumbers;
      const cut: Cut = { spans: [], picked: [] };
      let stop: Unexpected | undefined;
      try {
        this.cut(cut, inArray, count === 0, limit);
      } catch (thrown) {
        if (!(thrown instanceof Unexpected)) throw thrown;
        stop = thrown;
      }
      count += cut.picked.length;
      if (cut.picked.length > 0) yield this.batch(cut, seen.longNumbers !== longNumbers);
      if (!stop) return;
      if (stop.at < window.end || window.ended) throw syntaxError(window, stop);
    }
  }

  /** Moves past whole documents. It returns where they end, and throws at a fault or at the window's end. */
  private cut({ spans, picked }: Cut, inArray: boolean, isFirst: boolean, limit: number): void {
    const { window, matcher } = this;
    const { bytes } = window;
    const text = matcher && window.end <= MAX_MATCHED_BYTES && limit > 1 ? bytes.toString('latin1', 0, window.end) : '';
    for (; picked.length < limit; isFirst = false) {
      let at = skipSpace(bytes, window.at);
      if (inArray && bytes[at] === CLOSE_ARRAY) {
        window.at = at + 1;
        return;
      }
      if (inArray && !isFirst) at = skipComma(bytes, at, CLOSE_ARRAY);
      if (bytes[at] !== OPEN_OBJECT) {
        if (!inArray && !isFirst) return;
        throw new Unexpected(at, 'a document, which is an object in { }');
      }
      const fields = matcher?.match(text, at);
      window.at = matcher && fields ? matcher.end : skipValue(bytes, at, 0);
      spans.push(at, window.at);
      picked.push(fields);
    }
  }

  private batch({ spans, picked }: Cut, hasLongNumbers: boolean): Batch {
    const parse = hasLongNumbers ? (json: string) => this.parseExactly(json) : JSON.parse;
    const text = (index: number): string => this.window.text(spans[2 * index], spans[2 * index + 1]);
    const only = this.unwrap ? undefined : this.options.only;
    const docs: JsonObject[] = picked.map((fields, index) => (only && fields) || parse(text(index)));
    if (this.isFirstBatch && this.options.at !== '.') this.unwrap = unwrapperFor(this.window.name, docs[0]);
    this.isFirstBatch = false;
    if (this.bytesUntilLearning > 0) {
      this.bytesUntilLearning -= spans[spans.length - 1] - spans[0];
      if (this.bytesUntilLearning <= 0)
        this.matcher = ShapeMatcher.learn(docs, only ?? [], /"\s*:\s|\s"/.test(text(0)));
    }
    if (this.unwrap) return wholeBatch(docs.flatMap(this.unwrap.documentsOf));
    const whole = (index: number): JsonObject => (docs[index] === picked[index] ? parse(text(index)) : docs[index]);
    const json = (index: number): string => {
      const written = picked[index] && text(index);
      return written && this.matcher?.isCanonical(written) ? written : JSON.stringify(whole(index));
    };
    return { docs, whole, json };
  }

  private parseExactly(json: string): ReturnType<typeof JSON.parse> {
    const exact = quoteLargeNumbers(json, (digits) => {
      if (!this.hasLargeNumbers) note(largeNumberNote(this.window.name, digits));
      this.hasLargeNumbers = true;
    });
    return JSON.parse(exact);
  }

  /** Skips white space, and gives the byte after it, if there is one. */
  private async nextByte(): Promise<number | undefined> {
    for (const { window } = this; ; await window.more()) {
      window.at = skipSpace(window.bytes, window.at);
      if (window.size > 0) return window.bytes[window.at];
      if (window.ended) return undefined;
    }
  }

  /** Moves past what `skip` skips, trying again with more text while it runs into the window's end. */
  private async advance(skip: (bytes: Buffer, at: number) => number): Promise<void> {
    for (const { window } = this; ; await window.more()) {
      try {
        const end = skip(window.bytes, window.at);
        if (end === window.end && !window.ended) continue;
        window.at = end;
        return;
      } catch (thrown) {
        if (!(thrown instanceof Unexpected)) throw thrown;
        if (thrown.at < window.end || window.ended) throw syntaxError(window, thrown);
      }
    }
  }
}
