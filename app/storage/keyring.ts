/** The operating system's store for secrets, where a front end has one to offer. */
export interface Keyring {
  /** Undefined if there is no keyring at the moment. */
  protect(text: string): Promise<Buffer | undefined>;
  /** Fails if the keyring is locked, or is not the one that protected `sealed`. */
  reveal(sealed: Buffer): Promise<{ text: string; isOutdated: boolean }>;
}

/** A secret is in a keyring that cannot be asked. Nothing was changed, so trying again is safe. */
export class LockedError extends Error {}
