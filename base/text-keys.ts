/** V8 hashes a longer string by its length alone, so a `Map` of many such keys takes quadratic time. */
export const HASHED_LENGTH = 16_000;

/** Makes keys for a `Map` or a `Set` from texts of any length. Equal texts get the same key, and others never. */
export class TextKeys {
  private readonly keys = new Map<string, object>();
  private readonly pieces = new Map<string, number>();

  of(text: string): string | object {
    if (text.length <= HASHED_LENGTH) return text;
    let numbers = '';
    for (let at = 0; at < text.length; at += HASHED_LENGTH) {
      const piece = text.slice(at, at + HASHED_LENGTH);
      if (!this.pieces.has(piece)) this.pieces.set(piece, this.pieces.size);
      numbers += `${this.pieces.get(piece)},`;
    }
    if (!this.keys.has(numbers)) this.keys.set(numbers, {});
    return this.keys.get(numbers) as object;
  }
}
