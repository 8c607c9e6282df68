/**
 * Checks LevelDB's write-ahead log, which LevelDB does not: it skips a damaged record and what follows, and then
 * deletes the file. The log is blocks of 32 KiB. A record is a masked CRC-32C (4 bytes), a length (2), a type (1)
 * and its data, and never crosses a block.
 */
const BLOCK = 32 * 1024;
const HEADER = 7;
const [FULL, FIRST, LAST] = [1, 2, 4];

/** Where the log is damaged before a write that is whole. Damage to the last write alone looks like a crash. */
export function findDamage(log: Buffer): number | undefined {
  let at = 0;
  while (at < log.length) {
    const end = BLOCK - (at % BLOCK) < HEADER ? at + BLOCK - (at % BLOCK) : endOfRecord(log, at);
    if (end === undefined) break;
    at = end;
  }
  for (let later = at + 1; later < log.length; later++) {
    const type = log[later + HEADER - 1];
    if ((type === FULL || type === FIRST) && endOfRecord(log, later) !== undefined) return at;
  }
  return undefined;
}

/** The writes of a log that can still be read, as LevelDB would lay them out in a new one. */
export function withoutDamage(log: Buffer): Buffer {
  const writes: Buffer[] = [];
  let parts: Buffer[] | undefined;
  for (let at = 0; at < log.length; ) {
    const end = endOfRecord(log, at);
    const type = log[at + HEADER - 1];
    if (end === undefined) {
      if (BLOCK - (at++ % BLOCK) >= HEADER) parts = undefined;
      continue;
    }
    if (type === FULL || type === FIRST) parts = [];
    parts?.push(log.subarray(at + HEADER, end));
    if (parts && (type === FULL || type === LAST)) writes.push(Buffer.concat(parts));
    at = end;
  }
  return layOut(writes);
}

function layOut(writes: readonly Buffer[]): Buffer {
  const pieces: Buffer[] = [];
  let size = 0;
  const add = (piece: Buffer): void => {
    pieces.push(piece);
    size += piece.length;
  };
  for (const write of writes) {
    for (let from = 0, to = 0; from < write.length; from = to) {
      if (BLOCK - (size % BLOCK) <= HEADER) add(Buffer.alloc(BLOCK - (size % BLOCK)));
      to = Math.min(write.length, from + BLOCK - (size % BLOCK) - HEADER);
      const record = Buffer.concat([Buffer.alloc(HEADER), write.subarray(from, to)]);
      record[HEADER - 1] = from === 0 ? (to === write.length ? FULL : FIRST) : to === write.length ? LAST : LAST - 1;
      record.writeUInt16LE(to - from, 4);
      record.writeUInt32LE(maskedCrc(record, HEADER - 1, record.length), 0);
      add(record);
    }
  }
  return Buffer.concat(pieces);
}

/** Where the record at `at` ends, if it is sound. */
function endOfRecord(log: Buffer, at: number): number | undefined {
  const type = log[at + HEADER - 1];
  if (!(type >= FULL && type <= LAST)) return undefined;
  const end = at + HEADER + log.readUInt16LE(at + 4);
  if (end > log.length || end > at - (at % BLOCK) + BLOCK) return undefined;
  return maskedCrc(log, at + HEADER - 1, end) === log.readUInt32LE(at) ? end : undefined;
}

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0x82f63b78 : 0);
  return crc;
});

function maskedCrc(bytes: Buffer, from: number, to: number): number {
  let crc = -1;
  for (let i = from; i < to; i++) crc = CRC_TABLE[(crc ^ bytes[i]) & 255] ^ (crc >>> 8);
  return (((~crc >>> 15) | (~crc << 17)) + 0xa282ead8) >>> 0;
}
