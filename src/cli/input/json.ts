import { badRequest, isObject, type Json, type JsonObject, show } from '../../../base/index.js';
import { joinPath, splitPath } from '../../../mango/index.js';
import type { Path } from '../fields.js';
import { note, plural } from '../output/terminal.js';
import type { BadLines } from './bad-lines.js';
import { type Convert, converterFor } from './convert.js';
import { type Unwrap, unwrapperFor } from './exports.js';
import { syntaxError } from './json-errors.js';
import { findDocuments, keyedAdvice, severalArrays, survey } from './json-layout.js';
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
import { asJsonValue, mendNumbers } from './numbers.js';
import { BadValue, type Batch, type ReadOptions, wholeBatch } from './types.js';
import type { Window } from './window.js';

/** The documents that one window holds. */
interface Cut {
  /** The start and end of each. */
  readonly spans: number[];
  /** The wanted fields of each that the matcher knew. */
  readonly picked: (JsonObject | undefined)[];
  /** The name of each, in an object keyed by name. */
  readonly keys: string[];
}

/** What the documents stand in: an array, an object that names them, or nothing. */
type Container = typeof OPEN_ARRAY | typeof OPEN_OBJECT | undefined;

type Batches = AsyncGenerator<Batch, void>;

/** A smaller file is read sooner than its shape is learnt. */
const LEARN_AFTER_BYTES = 100_000;
/** A window grows past this only for huge documents, which could overflow a regular expression's stack. */
const MAX_MATCHED_BYTES = 2 ** 20;
const SAMPLE_BYTES = 2 ** 14;
/** What CouchDB and GeoJSON put beside their documents, which is not data. */
const BOOKKEEPING = /^(total_rows|offset|(update|last)_seq|pending|new_edits|bookmark|type|bbox)$/;

/** Reads any sequence of objects and arrays of objects, holding only a window of it in memory. */
export class JsonReader {
  private count = 0;
  private readonly convert: Convert | undefined;
  /** The fields of `--number` and `--date` that no document has had. */
  private unmet: readonly string[];
  /** What to say if the first document turns out to be the only one. */
  private adviceIfAlone: string | undefined;
  private bytesUntilLearning = LEARN_AFTER_BYTES;
  private matcher: ShapeMatcher | undefined;
  private unwrap: Unwrap | undefined;
  private readonly remarks = new Set<string>();
  /** The path to the documents, when it was worked out and not given. The rest of the file may yet refute it. */
  private guess: Path | undefined;
  private reachedPath = false;
  /** Arrays of objects that lay off the path. */
  private passed: Path[] = [];
  /** The fields that a wrapper holds besides its documents. */
  private readonly leftOut: string[] = [];

  constructor(
    private readonly window: Window,
    private readonly options: ReadOptions,
    private readonly bad: BadLines,
  ) {
    this.convert = converterFor(options);
    this.unmet = [...(options.number ?? []), ...(options.date ?? [])];
  }

  async *batches(): Batches {
    const { window, options } = this;
    if (
      options.at === undefined &&
      options.input !== 'jsonl' &&
      !options.keyed &&
      (await this.nextByte()) === OPEN_OBJECT
    ) {
      this.guess = await findDocuments(window);
    }
    const at = options.at?.replace(/^\.|\[\]$/g, '');
    const path = this.guess ?? (at ? splitPath(at) : []);
    let lacking = 0;
    for (let byte = await this.nextByte(); byte !== undefined; byte = await this.nextByte()) {
      if (this.guess && this.reachedPath) {
        throw window.error(window.at, `more follows the first object. Add --at ${joinPath(path)}, or --input jsonl.`);
      }
      if (path.length === 0) yield* this.documents(this.containerAt(byte));
      else if (!(yield* this.descend(path, []))) lacking++;
    }
    if (path.length > 0 && !this.reachedPath) {
      const arrays = this.passed.map(joinPath).join(', ');
      const hint = arrays ? `It has arrays of objects at: ${arrays}.` : 'Check the path, or leave --at out.';
      throw badRequest('bad_input', `${window.name} has nothing at ${joinPath(path)}. ${hint}`);
    }
    if (lacking > 0) note(`${window.name}: left out ${plural(lacking, 'value')} with nothing at ${joinPath(path)}.`);
    if (this.leftOut.length > 0)
      note(`${window.name}: left out what lies beside ${joinPath(path)}: ${this.leftOut.join(', ')}.`);
    if (this.count === 1 && this.adviceIfAlone) note(`${window.name} is read as one document. ${this.adviceIfAlone}`);
    for (const field of this.unmet) note(`${window.name} has no field ${show(field)} for --number or --date.`);
    this.unwrap?.finish();
  }

  private containerAt(byte: number | undefined): Container {
    return byte === OPEN_ARRAY || (byte === OPEN_OBJECT && this.options.keyed) ? byte : undefined;
  }

  /** Walks the value at the window's start, which lies at `here`, towards `path`. Says whether it got there. */
  private async *descend(path: Path, here: Path): AsyncGenerator<Batch, boolean> {
    const { window } = this;
    const byte = await this.nextByte();
    if (here.length === path.length) {
      this.reachedPath = true;
      const container = this.containerAt(byte);
      yield* container ? this.documents(container) : this.documents(undefined, 1);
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
    let json = '';
    await this.advance((bytes, at) => {
      at = skipSpace(bytes, at);
      const end = skipValue(bytes, at, 0);
      json = this.window.text(at, Math.min(end, at + 60));
      if (!this.reachedPath || this.guess) arrays = survey(this.window, at, here).arrays;
      return end;
    });
    // When CouchDB fails part-way, it closes the array and adds the error, which leaves valid JSON.
    if (this.guess && joinPath(here) === 'error' && /^"[^"]/.test(json)) {
      note(`${this.window.name} holds the error ${json}, so documents may be missing from it.`);
    }
    if (this.guess && arrays.length > 0) throw severalArrays(this.window.name, [this.guess, ...arrays]);
    if (this.guess && !BOOKKEEPING.test(joinPath(here)) && !/^(null|""|\[\]|\{\})$/.test(json))
      this.leftOut.push(joinPath(here));
    this.passed = [...this.passed, ...arrays].slice(0, 8);
  }

  /** Reads the members of a container, or else up to `limit` objects in a row. */
  private async *documents(container: Container, limit = Number.POSITIVE_INFINITY): Batches {
    const { window } = this;
    if (container) window.at++;
    for (let count = 0; ; await window.more()) {
      const oddNumbers = seen.oddNumbers;
      const cut: Cut = { spans: [], picked: [], keys: [] };
      let stop: Unexpected | undefined;
      try {
        this.cut(cut, container, count === 0, limit);
      } catch (thrown) {
        if (!(thrown instanceof Unexpected)) throw thrown;
        stop = thrown;
      }
      count += cut.picked.length;
      const batch = cut.picked.length > 0 && this.batch(cut, seen.oddNumbers !== oddNumbers);
      if (batch) yield batch;
      if (!stop) return;
      if (stop.at < window.end || window.ended)
        throw syntaxError(
          window,
          stop,
          !this.options.skipBadLines && !container && (count > 0 || this.options.input === 'jsonl'),
        );
    }
  }

  /** Moves past whole documents. It returns where they end, and throws at a fault or at the window's end. */
  private cut({ spans, picked, keys }: Cut, container: Container, isFirst: boolean, limit: number): void {
    const { window, matcher } = this;
    const { bytes } = window;
    const text = matcher && window.end <= MAX_MATCHED_BYTES && limit > 1 ? bytes.toString('latin1', 0, window.end) : '';
    const close = container === OPEN_ARRAY ? CLOSE_ARRAY : CLOSE_OBJECT;
    for (; picked.length < limit; isFirst = false) {
      let at = skipSpace(bytes, window.at);
      if (container && bytes[at] === close) {
        window.at = at + 1;
        return;
      }
      if (container && !isFirst) at = skipComma(bytes, at, close);
      if (container === OPEN_OBJECT) {
        const keyEnd = skipKey(bytes, at);
        const start = skipColon(bytes, keyEnd);
        const end = skipValue(bytes, start, 0);
        // A number may go on past the window.
        if (end === window.end) throw new Unexpected(end, '"," or "}"');
        keys.push(JSON.parse(window.text(at, keyEnd)));
        spans.push(start, end);
        picked.push(undefined);
        window.at = end;
        continue;
      }
      if (bytes[at] !== OPEN_OBJECT) {
        if (!container && !isFirst) return;
        throw new Unexpected(at, 'a document, which is an object in { }');
      }
      const fields = matcher?.match(text, at);
      window.at = matcher && fields ? matcher.end : skipValue(bytes, at, 0);
      spans.push(at, window.at);
      picked.push(fields);
    }
  }

  private batch({ spans, picked, keys }: Cut, hasOddNumbers: boolean): Batch {
    const parse = hasOddNumbers ? (json: string) => this.parseExactly(json) : JSON.parse;
    const text = (index: number): string => this.window.text(spans[2 * index], spans[2 * index + 1]);
    const only = this.unwrap || this.convert ? undefined : this.options.only;
    const docs: JsonObject[] = picked.map((fields, index) => (only && fields) || parse(text(index)));
    for (const [index, key] of keys.entries()) docs[index] = named(key, docs[index]);
    if (this.count === 0) this.inspect(docs, this.window.text(spans[0], spans[0] + SAMPLE_BYTES));
    this.count += docs.length;
    if (this.bytesUntilLearning > 0 && keys.length === 0) {
      this.bytesUntilLearning -= spans[spans.length - 1] - spans[0];
      if (this.bytesUntilLearning <= 0)
        this.matcher = ShapeMatcher.learn(docs, only ?? [], /"\s*:\s|\s"/.test(text(0)));
    }
    if (this.unwrap || this.convert) return wholeBatch(docs.flatMap((doc, i) => this.refine(doc, spans[2 * i])));
    const whole = (index: number): JsonObject => (docs[index] === picked[index] ? parse(text(index)) : docs[index]);
    const json = (index: number): string => {
      const written = picked[index] && text(index);
      return written && this.matcher?.isCanonical(written) ? written : JSON.stringify(whole(index));
    };
    return { docs, whole, json };
  }

  /** Learns from the first documents what kind of file this is. */
  private inspect([first, second]: readonly JsonObject[], text: string): void {
    const { window, options } = this;
    if (options.at !== '.') this.unwrap = unwrapperFor(window.name, first);
    if (!second && !options.at && !('_id' in first)) this.adviceIfAlone = keyedAdvice(first);
    const key = !options.extendedJson && /\{\s*("\$(oid|date|number\w+)")\s*:/.exec(text)?.[1];
    if (key) note(`${window.name} holds MongoDB's {${key}: ...}. To read such values plainly, add --extended-json.`);
  }

  /** The documents in a record, as the options would have them. */
  private refine(record: JsonObject, start: number): readonly JsonObject[] {
    const docs = this.unwrap?.documentsOf(record) ?? [record];
    this.unmet = this.unmet.filter(
      (field) => !docs.some((doc) => field in doc || splitPath(field.replaceAll('[]', ''))[0] in doc),
    );
    try {
      return this.convert ? docs.map(this.convert) : docs;
    } catch (thrown) {
      if (!(thrown instanceof BadValue)) throw thrown;
      this.bad.add(this.window.error(start, thrown.problem));
      return [];
    }
  }

  private parseExactly(json: string): ReturnType<typeof JSON.parse> {
    const mend = (number: string): string => {
      const fate = /\d/.test(number) ? 'too large for a double, and kept as text' : 'not in JSON, and read as null';
      if (!this.remarks.has(fate)) note(`${this.window.name}: ${number.slice(0, 40)} and any like it are ${fate}.`);
      this.remarks.add(fate);
      return asJsonValue(number);
    };
    return JSON.parse(mendNumbers(json, mend));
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
        if (thrown.at < window.end || window.ended) throw syntaxError(window, thrown, false);
      }
    }
  }
}

/** A member of an object keyed by name, as a document. */
function named(_id: string, member: Json): JsonObject {
  if (!isObject(member)) return { _id, value: member };
  const { _id: own = _id, ...fields } = member;
  return own === _id ? { _id, ...fields } : { _id, original_id: own, ...fields };
}
