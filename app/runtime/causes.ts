/**
 * Failures of the network and of files, in words that a person can act on. "It" is the host or the
 * file that the sentence around the cause has named.
 */

const NO_ANSWER = 'there was no answer';
const NAME_NOT_FOUND = 'the name was not found';
const CUT = 'the connection was cut';

const SYSTEM_CAUSES: Record<string, string> = {
  ENOTFOUND: NAME_NOT_FOUND,
  EAI_AGAIN: 'the name could not be looked up',
  EAI_FAIL: 'the name could not be looked up',
  ECONNREFUSED: 'the connection was refused',
  ECONNRESET: CUT,
  ECONNABORTED: CUT,
  ENETRESET: CUT,
  ENOTCONN: CUT,
  EPIPE: CUT,
  ERR_SOCKET_CLOSED: CUT,
  ERR_STREAM_DESTROYED: CUT,
  ERR_STREAM_PREMATURE_CLOSE: CUT,
  ERR_STREAM_WRITE_AFTER_END: CUT,
  ETIMEDOUT: NO_ANSWER,
  ABORT_ERR: NO_ANSWER,
  EHOSTUNREACH: 'there is no route to it',
  EHOSTDOWN: 'there is no route to it',
  ENETUNREACH: 'the network is down',
  ENETDOWN: 'the network is down',
  EAFNOSUPPORT: 'this computer cannot use that kind of address',
  EADDRINUSE: 'another program is using it',
  EADDRNOTAVAIL: 'this computer does not have that address',
  EACCES: 'this user is not allowed to use it',
  EPERM: 'this user is not allowed to use it',
  EBUSY: 'another program is using it',
  EEXIST: 'it already exists',
  ENOENT: 'there is no such file or folder',
  ENOTDIR: 'part of its path is not a folder',
  EISDIR: 'it is a folder',
  ELOOP: 'its links lead in a circle',
  ENAMETOOLONG: 'its name is too long',
  EFBIG: 'it is larger than the disk allows',
  ENOSPC: 'the disk is full',
  EDQUOT: 'this user’s share of the disk is full',
  EROFS: 'the disk is read-only',
  EIO: 'the disk or device failed',
  EMFILE: 'too many files and connections are open',
  ENFILE: 'too many files and connections are open',
  ENOBUFS: 'this computer is short of memory',
  ENOMEM: 'this computer is short of memory',
};

const UNKNOWN_AUTHORITY = 'its certificate is from an authority that this computer does not trust';

const CERTIFICATE_CAUSES: Record<string, string> = {
  DEPTH_ZERO_SELF_SIGNED_CERT:
    'its certificate is self-signed, and this computer does not trust it',
  SELF_SIGNED_CERT_IN_CHAIN: UNKNOWN_AUTHORITY,
  UNABLE_TO_GET_ISSUER_CERT: UNKNOWN_AUTHORITY,
  UNABLE_TO_GET_ISSUER_CERT_LOCALLY: UNKNOWN_AUTHORITY,
  UNABLE_TO_VERIFY_LEAF_SIGNATURE: UNKNOWN_AUTHORITY,
  CERT_HAS_EXPIRED: 'its certificate has expired, or this computer’s clock is wrong',
  CERT_NOT_YET_VALID: 'its certificate is not valid yet, or this computer’s clock is wrong',
  ERR_TLS_CERT_ALTNAME_INVALID: 'its certificate is for another name',
};

/** The rest of the codes that Node gives to a certificate that fails its checks. */
const OTHER_CERTIFICATE_CODE =
  /^(?!ERR_(SSL|OSSL))\w*(CERT|CRL)|^(INVALID_(CA|PURPOSE)|PATH_LENGTH_EXCEEDED|UNSPECIFIED)$/;

/** OpenSSL gives a reason in words, and Electron's BoringSSL in capitals. The first match counts. */
const TLS_FAULTS = [
  ['not TLS', /wrong.version.number|packet.length.too.long|unknown.protocol|record.layer/i],
  ['old TLS', /protocol.version|unsupported.protocol|version.too.low|legacy.renegotiation/i],
  ['wants a certificate', /certificate.required|alert.bad.certificate/i],
  ['damaged', /bad.record.mac|decrypt/i],
  ['refused', /./],
] as const;

export type TlsFault = (typeof TLS_FAULTS)[number][0];

const TLS_CAUSES: Record<TlsFault, string> = {
  'not TLS': 'it does not speak TLS',
  'old TLS': 'it speaks only an older version of TLS',
  'wants a certificate': 'it asks for a client certificate, which Furrow does not have',
  damaged: 'something on the way changed the encrypted data',
  refused: 'it would not agree on an encrypted connection',
};

export function codeOf(error: unknown): string | undefined {
  const hasCode = error instanceof Error && 'code' in error;
  return hasCode && typeof error.code === 'string' ? error.code : undefined;
}

/** A fault that shows in a write has only the code EPROTO, so the message is read too. */
export function tlsFaultOf(error: unknown): TlsFault | undefined {
  if (!(error instanceof Error)) return undefined;
  const said = `${codeOf(error) ?? ''} ${error.message}`;
  if (!/^(ERR_SSL_|EPROTO )|:SSL routines:/.test(said)) return undefined;
  return TLS_FAULTS.find(([, pattern]) => pattern.test(said))?.[0];
}

export function isCertificateFailure(error: unknown): boolean {
  const code = codeOf(error) ?? '';
  return code in CERTIFICATE_CAUSES || OTHER_CERTIFICATE_CODE.test(code);
}

export function causeOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const code = codeOf(error) ?? '';
  const syscall = 'syscall' in error ? error.syscall : undefined;
  if (syscall === 'connect' && (code === 'EACCES' || code === 'EPERM'))
    return 'a firewall on this computer forbids the connection';
  // That is what libuv makes of Windows's answer for a name that has no address.
  if (syscall === 'getaddrinfo' && code === 'ENOENT') return NAME_NOT_FOUND;
  const known = SYSTEM_CAUSES[code] ?? CERTIFICATE_CAUSES[code];
  if (known) return known;
  const fault = tlsFaultOf(error);
  if (fault) return TLS_CAUSES[fault];
  if (isCertificateFailure(error)) return 'its certificate is not valid';
  if (code.startsWith('HPE_')) return 'it does not answer in HTTP';
  if (syscall === 'getaddrinfo') return 'the name could not be looked up';
  // The code stays, since it is all that there is to search for.
  return syscall && code ? `the system refused, with the code ${code}` : error.message;
}

export const isNameFailure = (cause: string): boolean =>
  cause === SYSTEM_CAUSES.ENOTFOUND || cause === SYSTEM_CAUSES.EAI_AGAIN;

export function formatAddress(host: string, port: number): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}
