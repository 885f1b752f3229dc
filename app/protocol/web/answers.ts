/**
 * The body of each answer in a long poll: "FRW1", the number u64 of what it answers (a piece, or a
 * send's offset), a length u32, and the data. So a page from a proxy, a cached answer and one that was
 * cut short are all known for what they are.
 */
import { decode, encode, fixed, sized, struct, u32, u64 } from '../wire/layout.ts';
import { MalformedError } from '../wire/reader.ts';

const MARK = Buffer.from('FRW1');
export const ANSWER_OVERHEAD_BYTES = MARK.length + 8 + 4;

const answer = struct({ mark: fixed(MARK.length), number: u64, data: sized(u32) });

export const encodeAnswer = (number: number, data: Buffer): Buffer =>
  encode(answer, { mark: MARK, number: BigInt(number), data });

export function decodeAnswer(expectedNumber: number, body: Buffer): Buffer {
  const { mark, number, data } = decode(answer, body);
  if (!mark.equals(MARK) || number !== BigInt(expectedNumber))
    throw new MalformedError('the answer is not to this request');
  return data;
}
