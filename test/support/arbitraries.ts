import fc from 'fast-check';

export const bytes = (maxLength, minLength = 0) =>
  fc.uint8Array({ minLength, maxLength }).map((array) => Buffer.from(array));
export const u16 = fc.nat(0xffff);
export const u32 = fc.integer({ min: 0, max: 0xffff_ffff });
export const ascii = fc.string({ maxLength: 40 });

/** A plain object whose fields are arbitraries, and whose `type` is fixed. */
export const typed = (type, fields = {}) => record({ type: fc.constant(type), ...fields });
export const record = (fields, options = {}) =>
  fc.record(fields, { noNullPrototype: true, ...options });

export const chunkSizes = fc.array(fc.integer({ min: 1, max: 3000 }), {
  minLength: 1,
  maxLength: 8,
});

export function chunksOf(whole, sizes) {
  const chunks = [];
  for (let at = 0; at < whole.length; at += chunks.at(-1).length) {
    chunks.push(whole.subarray(at, at + sizes[chunks.length % sizes.length]));
  }
  return chunks;
}

/** Valid bytes with a few of them changed, and perhaps the end cut off. */
export function damaged(valid) {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 3 });
  return fc.tuple(valid, edits, fc.nat(4)).map(([original, changes, cut]) => {
    const copy = Buffer.from(original);
    for (const [at, value] of changes) copy[at % copy.length] = value;
    return copy.subarray(0, copy.length - cut);
  });
}
