/** Failures of the network and of files, in words that a person can act on. */

const CAUSES: Record<string, string> = {
  ENOTFOUND: 'the name was not found',
  EAI_AGAIN: 'the name could not be looked up',
  ECONNREFUSED: 'the connection was refused',
  ECONNRESET: 'the connection was cut',
  EPIPE: 'the connection was cut',
  ETIMEDOUT: 'there was no answer',
  EHOSTUNREACH: 'there is no route to it',
  ENETUNREACH: 'the network is down',
  ERR_SSL_WRONG_VERSION_NUMBER:
    'something other than the relay answered, such as a network’s sign-in page',
  EADDRINUSE: 'another program is using it',
  EACCES: 'this user is not allowed to use it',
  ENOENT: 'there is no such file or folder',
  ENOSPC: 'the disk is full',
  EISDIR: 'it is a folder',
  EADDRNOTAVAIL: 'this computer does not have that address',
};

export function codeOf(error: unknown): string | undefined {
  const hasCode = error instanceof Error && 'code' in error;
  return hasCode && typeof error.code === 'string' ? error.code : undefined;
}

export function causeOf(error: unknown): string {
  return CAUSES[codeOf(error) ?? ''] ?? (error instanceof Error ? error.message : String(error));
}

export const isNameFailure = (cause: string): boolean =>
  cause === CAUSES.ENOTFOUND || cause === CAUSES.EAI_AGAIN;

export function formatAddress(host: string, port: number): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}
