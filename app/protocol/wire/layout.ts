/**
 * A layout says once how a value lies in bytes, and both reads and writes it. A `struct` lists its
 * fields in wire order, so each definition reads like the specification's table.
 */
import { ByteReader, MalformedError } from './reader.ts';
import { ByteWriter } from './writer.ts';

export interface Layout<T> {
  read(reader: ByteReader): T;
  write(writer: ByteWriter, value: T): void;
}

export type ValueOf<L> = L extends Layout<infer T> ? T : never;

export function encode<T>(layout: Layout<T>, value: T): Buffer {
  const writer = new ByteWriter();
  layout.write(writer, value);
  return writer.take();
}

/** Decodes a value that must fill `bytes` exactly. */
export function decode<T>(layout: Layout<T>, bytes: Buffer): T {
  const reader = new ByteReader(bytes);
  const value = layout.read(reader);
  reader.expectEnd();
  return value;
}

export const u8: Layout<number> = { read: (from) => from.u8(), write: (to, n) => to.u8(n) };
export const u16: Layout<number> = { read: (from) => from.u16(), write: (to, n) => to.u16(n) };
export const u32: Layout<number> = { read: (from) => from.u32(), write: (to, n) => to.u32(n) };
export const u64: Layout<bigint> = { read: (from) => from.u64(), write: (to, n) => to.u64(n) };

/** A NUL-terminated string. */
export const text: Layout<string> = {
  read: (reader) => reader.text(),
  write: (writer, value) => writer.text(value),
};

/** All the bytes that are left. */
export const rest: Layout<Buffer> = {
  read: (reader) => reader.bytes(reader.remaining),
  write: (writer, value) => writer.bytes(value),
};

export function fixed(length: number): Layout<Buffer> {
  return {
    read: (reader) => reader.bytes(length),
    write(writer, value) {
      if (value.length !== length) throw new RangeError(`a field must be ${length} bytes long`);
      writer.bytes(value);
    },
  };
}

/** A length, then that many bytes. */
export function sized(length: Layout<number>): Layout<Buffer> {
  return {
    read: (reader) => reader.bytes(length.read(reader)),
    write(writer, value) {
      length.write(writer, value.length);
      writer.bytes(value);
    },
  };
}

/** A count, then that many items. Items are read one by one, so a false count allocates nothing. */
export function list<T>(count: Layout<number>, item: Layout<T>): Layout<T[]> {
  return {
    read: (reader) => readItems(reader, count.read(reader), item),
    write(writer, items) {
      count.write(writer, items.length);
      for (const each of items) item.write(writer, each);
    },
  };
}

export function readItems<T>(reader: ByteReader, count: number, item: Layout<T>): T[] {
  const items: T[] = [];
  while (items.length < count) items.push(item.read(reader));
  return items;
}

/** The bytes of `stored`, seen as another type. */
export function converted<Stored, T>(
  stored: Layout<Stored>,
  fromStored: (value: Stored) => T,
  toStored: (value: T) => Stored,
): Layout<T> {
  return {
    read: (reader) => fromStored(stored.read(reader)),
    write: (writer, value) => stored.write(writer, toStored(value)),
  };
}

/** A value that is malformed unless it passes `isValid`. */
export function checked<T>(
  layout: Layout<T>,
  isValid: (value: T) => boolean,
  complaint: string,
): Layout<T> {
  return converted(
    layout,
    (value) => {
      if (!isValid(value)) throw new MalformedError(complaint);
      return value;
    },
    (value) => value,
  );
}

/** A length, then a value that fills it. */
export function nested<T>(length: Layout<number>, inner: Layout<T>): Layout<T> {
  return converted(
    sized(length),
    (bytes) => decode(inner, bytes),
    (value) => encode(inner, value),
  );
}

/** One byte that stands for a name. */
export function named<Name extends string>(
  field: string,
  codes: Record<Name, number>,
): Layout<Name> {
  const names = new Map((Object.keys(codes) as Name[]).map((name) => [codes[name], name]));
  return converted(
    u8,
    (code) => {
      const name = names.get(code);
      if (name === undefined) throw new MalformedError(`${code} is not a known ${field}`);
      return name;
    },
    (name) => codes[name],
  );
}

/** Reserved bytes that are written as given, and skipped unread. */
export function ignored(...bytes: number[]): Layout<undefined> {
  const filler = Buffer.from(bytes);
  return converted(
    fixed(filler.length),
    () => undefined,
    () => filler,
  );
}

/** Reserved bytes that are malformed unless zero. */
export function zeros(length: number): Layout<undefined> {
  const filler = Buffer.alloc(length);
  return converted(
    checked(fixed(length), (bytes) => bytes.equals(filler), 'a reserved field is not zero'),
    () => undefined,
    () => filler,
  );
}

type Struct<Fields> = {
  [Name in keyof Fields as ValueOf<Fields[Name]> extends undefined ? never : Name]: ValueOf<
    Fields[Name]
  >;
};

/** Fields in wire order. Reserved ones don't appear in the value. */
export function struct<Fields extends Record<string, Layout<unknown>>>(
  fields: Fields,
): Layout<Struct<Fields>> {
  const entries = Object.entries(fields);
  return {
    read(reader) {
      const value: Record<string, unknown> = {};
      for (const [name, field] of entries) {
        const part = field.read(reader);
        if (part !== undefined) value[name] = part;
      }
      return value as Struct<Fields>;
    },
    write(writer, value) {
      for (const [name, field] of entries) {
        field.write(writer, (value as Record<string, unknown>)[name]);
      }
    },
  };
}

type Tagged<Bodies> = {
  [Type in keyof Bodies]: { type: Type } & ValueOf<Bodies[Type]>;
}[keyof Bodies];

/** A tag, then the body that it names. The value carries the tag as `type`. */
export function tagged<Bodies extends Record<string, Layout<object>>>(
  tag: Layout<keyof Bodies & string>,
  bodies: Bodies,
): Layout<Tagged<Bodies>> {
  const bodyOf = (type: keyof Bodies): Layout<object> => bodies[type] as Layout<object>;
  return {
    read(reader) {
      const type = tag.read(reader);
      return { type, ...bodyOf(type).read(reader) } as Tagged<Bodies>;
    },
    write(writer, value) {
      tag.write(writer, value.type as keyof Bodies & string);
      bodyOf(value.type).write(writer, value);
    },
  };
}
