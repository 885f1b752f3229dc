/** The little-endian fields that SSTP, SSTP Security and WAN DPP are made of. */

export const EMPTY = Buffer.alloc(0);

export const join = (...parts) => Buffer.concat(parts);
export const u8 = (...values) => Buffer.from(values);
export const u16 = (value) => u8(value, value >>> 8);
export const u32 = (value) => join(u16(value), u16(value >>> 16));
export const u64 = (value) => join(u32(value % 2 ** 32), u32(Math.floor(value / 2 ** 32)));
export const text = (value) => Buffer.from(`${value}\0`, 'latin1');

/** A two-byte length, then the bytes. */
export const sized = (bytes) => join(u16(bytes.length), bytes);

/** A copy with one bit changed. */
export const damaged = (bytes) => join(bytes.subarray(0, -1), u8(bytes.at(-1) ^ 1));

/** The name under which a table holds a value. */
export function nameOf(table, value) {
  const name = Object.keys(table).find((key) => table[key] === value);
  if (!name) throw new Error(`${value} is none of ${Object.keys(table).join(', ')}`);
  return name;
}

/** Runs `parse` over the bytes, all of which it must use. */
export function readAll(bytes, parse) {
  let offset = 0;
  const reader = {
    left: () => bytes.length - offset,
    take(length) {
      if (length > reader.left()) throw new Error(`cut short: ${bytes.toString('hex')}`);
      return bytes.subarray(offset, (offset += length));
    },
    u8: () => reader.take(1)[0],
    u16: () => reader.take(2).readUInt16LE(),
    u32: () => reader.take(4).readUInt32LE(),
    u64: () => Number(reader.take(8).readBigUInt64LE()),
    sized: () => reader.take(reader.u16()),
    rest: () => reader.take(reader.left()),
    list: (count, readOne) => Array.from({ length: count }, () => readOne()),
    text() {
      const end = bytes.indexOf(0, offset);
      if (end < 0) throw new Error(`unterminated string: ${bytes.toString('hex')}`);
      return reader
        .take(end + 1 - offset)
        .toString('latin1')
        .slice(0, -1);
    },
    constant(expected) {
      const found = reader.take(expected.length);
      if (found.equals(expected)) return;
      throw new Error(`expected ${expected.toString('hex')} in ${bytes.toString('hex')}`);
    },
  };
  const result = parse(reader);
  if (reader.left() > 0) throw new Error(`${reader.left()} bytes over: ${bytes.toString('hex')}`);
  return result;
}
