const FIRST_SLOTS = 1 << 10;
/** Before each text: its count and its length. */
const HEADER_BYTES = 8;

/** How often each text has been seen. It is a hash table outside the heap, where a `Map` of millions would not fit. */
export class TextCounts {
  private bytes = Buffer.alloc(1 << 16);
  /** No entry is at 0, which marks a free slot. */
  private end = 1;
  private slots = new Uint32Array(FIRST_SLOTS);
  private size = 0;

  /** Counts `text` once more, and gives its count. */
  add(text: string): number {
    // As JSON, texts that differ only in a lone surrogate still differ in UTF-8.
    const json = JSON.stringify(text);
    const room = this.end + HEADER_BYTES + 3 * json.length;
    if (room > this.bytes.length) this.bytes = Buffer.concat([this.bytes], Math.ceil(1.5 * room));
    const { bytes, end } = this;
    const length = bytes.write(json, end + HEADER_BYTES);
    bytes.writeUInt32LE(length, end + 4);
    const slot = this.slotOf(end);
    if (this.slots[slot] === 0) {
      this.slots[slot] = end;
      bytes.writeUInt32LE(0, end);
      this.end += HEADER_BYTES + length;
      this.size++;
    }
    const entry = this.slots[slot];
    const count = bytes.readUInt32LE(entry) + 1;
    bytes.writeUInt32LE(count, entry);
    if (2 * this.size > this.slots.length) this.grow();
    return count;
  }

  /** The slot that holds the same text as `entry`, or else the free one where it belongs. */
  private slotOf(entry: number): number {
    const { bytes, slots } = this;
    const endOf = (at: number): number => at + HEADER_BYTES + bytes.readUInt32LE(at + 4);
    const end = endOf(entry);
    let hash = 0x811c9dc5;
    for (let i = entry + HEADER_BYTES; i < end; i++) hash = Math.imul(hash ^ bytes[i], 0x01000193);
    for (let slot = hash ^ (hash >>> 15); ; slot++) {
      slot &= slots.length - 1;
      const other = slots[slot];
      if (other === 0 || bytes.compare(bytes, other + 4, endOf(other), entry + 4, end) === 0) return slot;
    }
  }

  private grow(): void {
    const entries = this.slots;
    this.slots = new Uint32Array(2 * entries.length);
    for (const entry of entries) if (entry !== 0) this.slots[this.slotOf(entry)] = entry;
  }
}
