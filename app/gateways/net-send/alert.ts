/** A message of MS-MSRP, and how its text and names are written. */
import iconv from 'iconv-lite';

/** In the OEM code page, without terminators. */
export interface Alert {
  readonly from: Buffer;
  readonly to: Buffer;
  readonly text: Buffer;
}

/** Windows shows no more. */
export const MAX_RECEIVED_BYTES = 4095;
export const MAX_SENT_BYTES = 652;
export const NAME_BYTES = 15;

export const STATUSES = {
  ERROR_SUCCESS: 0,
  ERROR_ACCESS_DENIED: 0x05,
  ERROR_INVALID_PARAMETER: 0x57,
  NERR_NameNotFound: 0x8e1,
  NERR_BadReceive: 0x8ea,
};
export type Status = keyof typeof STATUSES;

export const untilZero = (bytes: Buffer): Buffer =>
  bytes.includes(0) ? bytes.subarray(0, bytes.indexOf(0)) : bytes;

export class CodePage {
  readonly #name: string;

  constructor(name: string) {
    this.#name = /^\d+$/.test(name) ? `cp${name}` : name;
    if (!iconv.encodingExists(this.#name) || !this.encode('A').equals(Buffer.from('A')))
      throw new Error(
        `${JSON.stringify(name)} is not an OEM code page. Give one like 437, 850, 866 or 932.`,
      );
  }

  encode(text: string): Buffer {
    return iconv.encode(text, this.#name);
  }

  /** A line ends with 0x14 (2.2.3.1.1). */
  decode(bytes: Buffer): string {
    return iconv
      .decode(bytes, this.#name)
      .replaceAll('\x14', '\n')
      .replace(/\r\n|\n\r|\r/g, '\n');
  }

  /** As CompareName of 2.2.2.1 sees it: in upper case, and cut to 15 bytes. */
  nameOf(typed: string): string {
    const characters = Array.from(typed.slice(0, 2 * NAME_BYTES), (each) =>
      each.toUpperCase().length === each.length ? each.toUpperCase() : each,
    );
    while (this.encode(characters.join('')).length > NAME_BYTES) characters.pop();
    return characters.join('').trimEnd();
  }
}
