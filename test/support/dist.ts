import { readFileSync } from 'node:fs';

/** The sources that a file of dist holds. The build puts the path of each in a comment before its code. */
export const modulesIn = (file: string): string[] => readFileSync(file, 'utf8').match(/(?<=^\/\/ )\S+\.ts$/gm) ?? [];
