const DROPPED_KEYSTREAM_BYTES = 256;
const IN_ORDER = Uint8Array.from({ length: 256 }, (_, index) => index);

/**
 * MARC4 (MS-GRVSSTPS 3.1.1.4): RC4 keyed with key XOR IV, without its first 256 bytes. Encrypting
 * and decrypting are the same. Written out because neither Node nor Electron offers RC4.
 */
export function marc4(key: Buffer, iv: Buffer, input: Buffer): Buffer {
  if (iv.length !== key.length) throw new RangeError('a MARC4 IV is as long as its key');
  const state = IN_ORDER.slice();
  const mixed = Uint8Array.from(key, (byte, index) => byte ^ (iv[index] ?? 0));

  for (let i = 0, j = 0; i < 256; i += 1) {
    j = (j + (state[i] ?? 0) + (mixed[i % mixed.length] ?? 0)) & 0xff;
    swap(state, i, j);
  }

  const output = Buffer.alloc(input.length);
  for (let at = -DROPPED_KEYSTREAM_BYTES, i = 0, j = 0; at < input.length; at += 1) {
    i = (i + 1) & 0xff;
    j = (j + (state[i] ?? 0)) & 0xff;
    const sum = swap(state, i, j);
    if (at >= 0) output[at] = (input[at] ?? 0) ^ (state[sum] ?? 0);
  }
  return output;
}

/** Swaps two entries, and returns their sum. */
function swap(state: Uint8Array, i: number, j: number): number {
  const first = state[i] ?? 0;
  const second = state[j] ?? 0;
  state[i] = second;
  state[j] = first;
  return (first + second) & 0xff;
}
