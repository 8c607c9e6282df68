import { type Doc, deepFreeze, type Json } from '../../base/index.js';
import { type Change, changeOf } from '../../btree/index.js';
import type { Records } from './records.js';
import { SavedTree } from './saved-tree.js';
import { type Contents, type Memory, type Position, START } from './types.js';

export const ID_LIST = 'ids';

interface Header {
  readonly position: Position;
  readonly designs: readonly Doc[];
}

/** What is stored of hosted documents: their ids and design documents. The host can give it all again. */
export class IdList {
  private readonly tree: SavedTree<Header, Change>;
  private saved: Position = START;

  constructor(
    records: Records,
    private readonly memory: Memory,
  ) {
    this.tree = new SavedTree(records, ID_LIST);
  }

  async read(): Promise<Contents> {
    await this.tree.readManifest();
    const { position, designs } = deepFreeze(this.tree.manifest?.header ?? { position: START, designs: [] });
    const designsById = new Map(designs.map((doc) => [doc._id, doc]));
    const changes: Change[] = [];
    const leaves = await this.tree.load((cells) => {
      const start = changes.length;
      for (let i = 0; i < cells.length; i += 2) {
        const id = cells[i] as string;
        changes.push(changeOf(id, designsById.get(id), cells[i + 1] as number, changes.length, false));
      }
      return changes.slice(start);
    });
    this.saved = position;
    return { changes, leaves, locals: [], position };
  }

  /** Saves the list as it is at the time of the call. */
  async save(): Promise<void> {
    const { position, designs } = this.memory;
    if (position === this.saved) return;
    const header = { position, designs: [...designs.values()] };
    await this.tree.save(header, this.memory.snapshot().byId.leaves(), (leaf) => {
      const cells: Json[] = [];
      for (const { id, seq } of leaf) cells.push(id, seq);
      return cells;
    });
    this.saved = position;
  }
}
