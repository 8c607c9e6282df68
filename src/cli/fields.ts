export type Path = readonly string[];

/** The members of `a, b`, in which `\,` is a comma inside one. */
export function splitList(list: string): string[] {
  return list.split(/(?<!\\),/).map((member) => member.trim().replaceAll('\\,', ','));
}
