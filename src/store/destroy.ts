import { MANIFEST_PREFIX, PAGE_PREFIX } from './index-file.js';
import { del, type HeldStore, startingWith } from './level.js';
import { DESIGNS, END, LOCAL_PREFIX, LONG_PREFIX, PACK_PREFIX } from './log-file.js';
import { holdStore, Records } from './records.js';
import { IDENTITY, OWN_DESIGNS } from './storage.js';

/** Deletes the database in a store that has been released. A store that the program gave keeps its other records. */
export async function destroyStore(held: HeldStore): Promise<void> {
  if (held.destroy) return held.destroy();
  const records = new Records(await holdStore(held.level));
  try {
    for (const prefix of [MANIFEST_PREFIX, PAGE_PREFIX, LOCAL_PREFIX, LONG_PREFIX, PACK_PREFIX]) {
      await records.clear(startingWith(prefix));
    }
    // These go last and together, so that a store whose deletion was cut short can be opened, and destroyed again.
    await records.write([END, DESIGNS, OWN_DESIGNS, IDENTITY].map(del));
    await records.compact();
  } finally {
    await records.close();
  }
}
