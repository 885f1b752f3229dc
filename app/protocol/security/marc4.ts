const DROPPED_KEYSTREAM_BYTES = 256;
const IN_ORDER = Uint8Array.from({ length: 256 }, (_, index) => index);

/**
 * MARC4 (MS-GRVSSTPS 3.1.1.4): RC4 keyed with key XOR IV, without its first 256 bytes. Encrypting
 * and decrypting are the same. Written out because neither Node nor Electron offers RC4.
 */
export function marc4(key: Buffer, iv: Buffer, input: Buffer): Buffer {
  if (iv.length !== key.length) throw new RangeError('a MARC4 IV is as long as its key');
  const state = Buffer.from(IN_ORDER);

  /** Swaps two entries, and returns their sum. */
  const swap = (i: number, j: number): number => {
    const first = state.readUInt8(i);
    const second = state.readUInt8(j);
    state[i] = second;
    state[j] = first;
    return (first + second) & 0xff;
  };

  for (let i = 0, j = 0; i < 256; i += 1) {
    const keyByte = key.readUInt8(i % key.length) ^ iv.readUInt8(i % key.length);
    j = (j + state.readUInt8(i) + keyByte) & 0xff;
    swap(i, j);
  }

  const output = Buffer.alloc(input.length);
  for (let at = -DROPPED_KEYSTREAM_BYTES, i = 0, j = 0; at < input.length; at += 1) {
    i = (i + 1) & 0xff;
    j = (j + state.readUInt8(i)) & 0xff;
    const keystream = state.readUInt8(swap(i, j));
    if (at >= 0) output[at] = input.readUInt8(at) ^ keystream;
  }
  return output;
}
