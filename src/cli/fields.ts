export type Path = readonly string[];

/** The keys of a dotted path, in which `\.` is a dot inside a key. */
export function splitPath(path: string): string[] {
  return path === '' ? [] : path.split(/(?<!\\)\./).map((key) => key.replaceAll('\\', ''));
}

export function joinPath(keys: readonly string[]): string {
  return keys.map((key) => key.replace(/\.|^\$|\[(?=\]$)/g, '\\$&')).join('.');
}

export function valueAt(value: unknown, keys: readonly string[]): unknown {
  for (const key of keys) {
    if (typeof value !== 'object' || value === null || !Object.hasOwn(value, key)) return undefined;
    value = (value as Record<string, unknown>)[key];
  }
  return value;
}

/** The members of `a, b`, in which `\,` is a comma inside one. */
export function splitList(list: string): string[] {
  return list.split(/(?<!\\),/).map((member) => member.trim().replaceAll('\\,', ','));
}
