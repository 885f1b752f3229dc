import iconv from 'iconv-lite';

export const isEncoding = (name: string): boolean => iconv.encodingExists(name);

/** Not with TextDecoder: Node 20's reads Windows-1252 as Latin-1, and lacks most of CP949. */
export function decodeAs(bytes: Uint8Array, encoding: string): string {
  if (!isEncoding(encoding))
    throw new Error(`The encoding ${JSON.stringify(encoding)} is unknown.`);
  return iconv.decode(Buffer.from(bytes), encoding);
}
