/** What a webhook's request says. */
import { isUtf8 } from 'node:buffer';
import type { IncomingMessage } from 'node:http';
import { messageOf } from '../../api/carriers/carrier.ts';
import { decodeAs, isEncoding } from '../../runtime/encodings.ts';
import { slackMessage, textOfSlackMessage } from './slack-message.ts';

export const MAX_BODY_BYTES = 256 * 1024;

/** Its message is the answer's body. */
export class Refusal extends Error {
  readonly status: number;

  constructor(status: number, reason: string) {
    super(reason);
    this.status = status;
  }
}

export async function bodyOf(request: IncomingMessage): Promise<Buffer> {
  const tooLarge = new Refusal(413, `The body is larger than ${MAX_BODY_BYTES} bytes.`);
  if (Number(request.headers['content-length']) > MAX_BODY_BYTES) throw tooLarge;
  const chunks: Buffer[] = [];
  let bytes = 0;
  // The connection must outlast a refusal, or that could not be sent.
  for await (const chunk of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    if ((bytes += chunk.length) > MAX_BODY_BYTES) throw tooLarge;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

function textOfJson(json: string): string {
  let value: unknown;
  try {
    value = JSON.parse(json);
  } catch (error) {
    throw new Refusal(400, `The JSON is malformed: ${messageOf(error)}.`);
  }
  const { data, error } = slackMessage.safeParse(value);
  if (data) return textOfSlackMessage(data);
  throw new Refusal(
    400,
    `This is not a message in Slack's form: ${error.issues[0]?.path.join('.') || 'the body'} is of the wrong kind.`,
  );
}

/** `curl -d 'payload={…}'` does not escape the field, so there `&`, `+` and `%` mean themselves. */
function payloadIn(form: string): string | null {
  const [, raw] = /^payload=(\{\s*".*\})\s*$/s.exec(form) ?? [];
  // A tool that escapes the field escapes its quotation marks too.
  return raw ?? new URLSearchParams(form).get('payload');
}

/** `curl -d` calls everything a form, so the body's start counts for more than that type. */
export function textOfBody(body: Buffer, contentType = ''): string {
  const charset = /charset="?([\w-]+)/i.exec(contentType)?.[1] ?? 'utf-8';
  if (contentType.startsWith('multipart/') || !isEncoding(charset))
    throw new Refusal(415, 'Send JSON, a form with a payload field, or plain text, in UTF-8.');
  if (/^utf-?8$/i.test(charset) && !isUtf8(body))
    throw new Refusal(400, 'The body is not UTF-8. Name its charset in the Content-Type.');
  const text = decodeAs(body, charset);
  const isPlain = /^text\/plain/i.test(contentType);
  if (
    /json/i.test(contentType) ||
    (isPlain ? /^\s*\{\s*"(text|blocks|attachments)"/ : /^\s*\{/).test(text)
  )
    return textOfJson(text);
  const payload = isPlain ? null : payloadIn(text);
  return payload === null ? text.trimEnd() : textOfJson(payload);
}
