/** thread.ts with all that it imports, as one ES module. scripts/bundle-thread.mjs writes it. */
export const SCRIPT: string;
