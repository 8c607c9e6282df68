/** Keeps the sandbox's output from filling the host's heap. Each document may be in bounds, and a batch not fit. */
import { HeapGuard, heapLimit } from '../../base/index.js';

/** About what V8 takes for an empty object or array, and for a member. */
const CONTAINER_BYTES = 56;
const MEMBER_BYTES = 16;
/** Output this short cannot parse into more than a few megabytes, so it is not worth a scan. */
const SHORT = 1 << 18;

export class OutputGuard extends HeapGuard {
  /** By batch, for runtimes that do not tell how full their heap is. */
  private readonly held = new WeakMap<object, number>();

  constructor() {
    super('What the view emits', 'Emit less, or give the program a larger heap, as with --max-old-space-size.');
  }

  /** Throws unless `output` can be parsed, and added to `batch`. */
  admit(output: string, batch: object): void {
    const bytes = output.length < SHORT ? output.length : parsedBytes(output);
    const held = (this.held.get(batch) ?? 0) + bytes;
    this.held.set(batch, held);
    if (held > heapLimit() / 2) throw this.refusal();
    this.check(bytes);
  }
}

/** `[{},{},{}]` takes twenty times its length once it is parsed. */
function parsedBytes(json: string): number {
  let bytes = json.length;
  for (let i = 0, isInString = false; i < json.length; i++) {
    const unit = json.charCodeAt(i);
    if (unit === 0x22) isInString = !isInString;
    else if (unit === 0x5c) i++;
    else if (unit > 0xff) bytes++;
    else if (isInString) continue;
    else if (unit === 0x5b || unit === 0x7b) bytes += CONTAINER_BYTES;
    else if (unit === 0x2c || unit === 0x3a) bytes += MEMBER_BYTES;
  }
  return bytes;
}
