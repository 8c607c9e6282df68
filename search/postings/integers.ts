/** A list of 32-bit integers. */
export class Integers {
  values = new Int32Array(16);
  length = 0;

  push(value: number): void {
    if (this.length === this.values.length) this.grow();
    this.values[this.length++] = value;
  }

  private grow(): void {
    const { values } = this;
    this.values = new Int32Array(2 * values.length);
    this.values.set(values);
  }
}
