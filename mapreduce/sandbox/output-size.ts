import type { Budget } from '../../base/index.js';

/** About what V8 takes for an empty object or array, and for a member. */
const CONTAINER_BYTES = 56;
const MEMBER_BYTES = 16;
/** No JSON takes more heap for each of its characters than `[[[]]]` does. */
const MOST_BYTES_PER_CHARACTER = CONTAINER_BYTES / 2 + 1;

/** Charges `budget` for the sandbox's output before it is parsed, and returns the bytes charged. */
export function chargeOutput(budget: Budget, json: string): number {
  const most = MOST_BYTES_PER_CHARACTER * json.length;
  // While there is plenty of room, assuming the worst saves a scan.
  const bytes = budget.bytes + most < budget.capacity / 4 ? most : parsedBytes(json);
  budget.charge(bytes);
  return bytes;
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
