/** JSON from the wire. */
import { MalformedError } from './reader.ts';

export function parseJson(json: Buffer, what: string): unknown {
  try {
    return JSON.parse(json.toString('utf8'));
  } catch (cause) {
    throw new MalformedError(`${what} is not JSON`, { cause });
  }
}
