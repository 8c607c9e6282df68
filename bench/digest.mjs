// Answers are compared by a 32-bit digest, so that checking them takes little time and holds no memory.

const mix = (hash, n) => Math.imul(((hash << 13) | (hash >>> 19)) ^ n, 0x9e3779b1);

/** The order of an object's keys is ignored. Numbers count to four decimals, since engines add in different orders. */
export function digest(value) {
  let hash = 1;
  if (typeof value === 'string') for (let i = 0; i < value.length; i++) hash = mix(hash, value.charCodeAt(i));
  else if (typeof value === 'number') hash = mix(2, Math.round(value * 1e4));
  else if (Array.isArray(value)) for (const item of value) hash = mix(hash, digest(item));
  else if (typeof value !== 'object' || value === null) hash = digest(String(value));
  // Only some engines keep revisions, and each makes its own.
  else for (const key in value) if (key !== '_rev') hash = (hash + mix(digest(key), digest(value[key]))) | 0;
  return mix(hash, hash >>> 16);
}

/** For rows that were asked for in no order. */
export const digestOfSet = (rows) => rows.reduce((sum, row) => (sum + digest(row)) | 0, 0);
