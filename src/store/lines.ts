/** Reads the log's records as bytes, so that only what is wanted of them is ever decoded. */
import { toUtf8 } from '../../base/index.js';
import { isSealed, SUM_LENGTH } from './checksum.js';
import { type Decoder, decodeWhole, hasAt, memberPicker } from './members.js';

const NEWLINE = 0x0a;
/**
 * A tombstone is known by the end of its JSON. A live document cannot end so: it has no `_deleted` of its own, and if
 * its last member is an object that has one, its JSON ends in two braces.
 */
const TOMBSTONE_END = ',"_deleted":true}';

export const isTombstone = (text: string): boolean => text.endsWith(TOMBSTONE_END);

/** Gives a tombstone whole, and of a document its `_id` and `members`. With none named, it gives all. */
export function decoderFor(members: readonly string[] | undefined): Decoder {
  if (!members) return decodeWhole;
  const pick = memberPicker(['_id', ...members]);
  const end = toUtf8(TOMBSTONE_END);
  return (bytes, from, to) =>
    hasAt(end, bytes, Math.max(from, to - end.length)) ? decodeWhole(bytes, from, to) : pick(bytes, from, to);
}

/** The lines of one record. One that is missing has none. */
export class Lines {
  private readonly view: DataView;
  /** Where each line starts, as far as they have been looked for. */
  private readonly starts = [0];

  constructor(private readonly bytes: Uint8Array = new Uint8Array(0)) {
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  /** The line, if it is a single character. */
  markOf(line: number): string | undefined {
    const from = this.startOf(line);
    return this.startOf(line + 1) - from === 2 ? String.fromCharCode(this.bytes[from]) : undefined;
  }

  /** It is `undefined` if the line is missing, or fails its checksum. */
  entry(line: number, seq: number, decode: Decoder): string | undefined {
    const from = this.startOf(line);
    const to = this.startOf(line + 1) - 1;
    return isSealed(`${seq}`, this.view, from, to) ? decode(this.bytes, from + SUM_LENGTH, to) : undefined;
  }

  private startOf(line: number): number {
    const { bytes, starts } = this;
    while (starts.length <= line)
      starts.push(bytes.indexOf(NEWLINE, starts[starts.length - 1]) + 1 || bytes.length + 1);
    return starts[line];
  }
}
