import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

export function findChromium() {
  const folders = (process.env.PATH ?? '').split(delimiter);
  const paths = ['chromium', 'chromium-browser', 'google-chrome'].flatMap((name) => folders.map((f) => join(f, name)));
  const path = process.env.CHROMIUM_BIN ?? paths.find(existsSync);
  if (!path) throw new Error('There is no chromium on PATH. Install it, or set CHROMIUM_BIN to its path.');
  return path;
}
