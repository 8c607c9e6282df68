/** Freezes, in place and all the way down, what `JSON.parse` gave. */
export function freezeParsed<T>(value: T): T {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) {
    for (let i = 0; i < value.length; i++) if (typeof value[i] === 'object') freezeParsed(value[i]);
  } else {
    for (const key in value) if (typeof value[key] === 'object' && Object.hasOwn(value, key)) freezeParsed(value[key]);
  }
  return Object.freeze(value);
}
