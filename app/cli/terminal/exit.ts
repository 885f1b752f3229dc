/** `stillQueued` is EX_TEMPFAIL of sysexits.h, which mail programs use in the same sense. */
export const EXIT = { failure: 1, usage: 2, stillQueued: 75 };

/** Ends the command with this code. An empty message prints nothing. */
export class Exit extends Error {
  readonly code: number;

  constructor(code: number, message = '') {
    super(message);
    this.code = code;
  }
}

/** Resolves when the user or the system asks the process to stop. A second signal is not caught. */
export function stopRequested(): Promise<void> {
  const signals = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
  return new Promise((resolve) => {
    const stop = (): void => {
      for (const signal of signals) process.off(signal, stop);
      resolve();
    };
    for (const signal of signals) process.on(signal, stop);
  });
}
