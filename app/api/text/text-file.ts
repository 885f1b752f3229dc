/** Reads a file's text however it was saved. */
export const MAX_IMPORT_BYTES = 8 * 1024 * 1024;

export function checkImportSize(bytes: number): void {
  if (bytes <= MAX_IMPORT_BYTES) return;
  throw new Error(
    `The file is larger than ${MAX_IMPORT_BYTES / 1024 / 1024} MiB. Split it, or export it without photos.`,
  );
}

/** UTF-16 is known by its mark or by the zero beside an ASCII first letter. What isn't UTF-8 is Windows-1252. */
export function decodeText(bytes: Uint8Array): string {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || second === 0)
    return new TextDecoder('utf-16le').decode(bytes);
  if ((first === 0xfe && second === 0xff) || first === 0)
    return new TextDecoder('utf-16be').decode(bytes);
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder('windows-1252').decode(bytes);
  }
}
