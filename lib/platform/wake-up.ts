/** Lets loops sleep until something happens, without missing what happened while they were busy. */
export class WakeUp {
  #count = 0;
  readonly #sleepers = new Set<() => void>();

  /** Read this before looking for work, and give it to `sleep`. */
  get count(): number {
    return this.#count;
  }

  ring(): void {
    this.#count++;
    for (const wake of this.#sleepers) wake();
  }

  /** Resolves at the first ring after `seen`, after `millis`, or when `signal` aborts. */
  async sleep(seen: number, millis: number, signal: AbortSignal): Promise<void> {
    if (seen !== this.#count || signal.aborted) return;
    await new Promise<void>((resolve) => {
      const wake = () => {
        clearTimeout(timer);
        this.#sleepers.delete(wake);
        signal.removeEventListener('abort', wake);
        resolve();
      };
      const timer = setTimeout(wake, millis);
      this.#sleepers.add(wake);
      signal.addEventListener('abort', wake);
    });
  }
}
