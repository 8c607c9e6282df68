/** A lock that is granted in the order asked for. Unlike a `Queue`, it gives no promise while it is free. */
export class Lock {
  isHeld = false;
  private readonly waiting: (() => void)[] = [];

  acquire(): Promise<void> | undefined {
    if (this.isHeld) return new Promise((resolve) => this.waiting.push(resolve));
    this.isHeld = true;
    return undefined;
  }

  release(): void {
    const next = this.waiting.shift();
    if (next) next();
    else this.isHeld = false;
  }
}
