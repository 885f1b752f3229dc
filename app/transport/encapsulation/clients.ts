/** The client's side of the three HTTP encapsulations (MS-GRVHENC 3.1, 3.3 and 3.5). */
import { relayUrlOf } from '../../protocol/addressing/urls.ts';
import {
  decodePoll,
  encodePoll,
  maxPollData,
  OUR_INTERVALS,
  PollSchedule,
} from '../../protocol/encapsulation/polling.ts';
import { ECHO, LONG_LIVED_BYTES, MAX_BODY_BYTES } from '../../protocol/encapsulation/sessions.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import { NO_BYTES } from '../../protocol/wire/writer.ts';
import { VirtualStream } from '../http/virtual-stream.ts';
import type { HttpSession } from '../proxy/http-session.ts';
import { RouteError } from '../sockets/route-error.ts';
import type { HttpPath } from './http-path.ts';
import { receiveBody, sendBody } from './long-lived-bodies.ts';

const OK = 200;
/** When the POST is cut, the relay's last bytes may still be on their way on the GET. */
const LAST_BYTES_MS = 1000;

export async function dialLongLived(
  path: HttpPath,
  contentLength = LONG_LIVED_BYTES,
): Promise<VirtualStream> {
  const [get, post] = [path.newSession(), path.newSession()];
  // Only a refusal ever answers the POST.
  const refusal = post
    .request({ ...path.sessionRequest({ type: 'LongLived' }, ECHO), contentLength })
    .then(({ status }) => Promise.reject(path.refusal(status)));
  const echoed = async (): Promise<void> => {
    path.expectStatus(
      await get.request(path.sessionRequest({ type: 'LongLived', contentLength })),
      OK,
    );
    let echo = NO_BYTES;
    for (let piece; echo.length < ECHO.length && (piece = await get.http.piece());)
      echo = Buffer.concat([echo, piece]);
    if (!echo.equals(ECHO)) throw path.refusal(OK);
  };
  await Promise.race([refusal, echoed()]);

  const stream = new VirtualStream();
  stream.endWith(receiveBody(stream, get.http));
  refusal.catch((error: unknown) => error instanceof RouteError && stream.destroy(error));
  void post.http.ended.then(() => setTimeout(() => stream.destroy(), LAST_BYTES_MS).unref());
  void Promise.allSettled([sendBody(stream, post.http.stream, contentLength - ECHO.length)]);
  return stream;
}

export async function dialKeepAlive(path: HttpPath): Promise<VirtualStream> {
  const [get, post] = [path.newSession(), path.newSession()];
  const exchange = async (session: HttpSession, body?: Buffer): Promise<Buffer> => {
    path.expectStatus(await session.request(path.sessionRequest({ type: 'KeepAlive' }, body)), OK);
    return session.body(MAX_BODY_BYTES);
  };
  const [answer, echo] = await Promise.all([exchange(post, ECHO), exchange(get)]);
  if (!echo.equals(ECHO) || !answer.includes('<HTML></HTML>')) throw path.refusal(OK);

  const stream = new VirtualStream();
  const receive = async (): Promise<void> => {
    while (!stream.destroyed) {
      const bytes = await exchange(get);
      if (bytes.length === 0) throw path.refusal(OK);
      await stream.deliver(bytes);
    }
  };
  const send = async (): Promise<void> => {
    while (!stream.isExhausted) {
      const bytes = await stream.takeOutput(MAX_BODY_BYTES);
      if (bytes.length > 0 && (await exchange(post, bytes)).length > 0) throw path.refusal(OK);
    }
  };
  stream.endWith(Promise.race([receive(), send()]));
  return stream;
}

export async function dialPolling(path: HttpPath): Promise<VirtualStream> {
  const { guid } = path;
  const relayUrl = relayUrlOf(path.serverName);
  const session = path.newSession();
  const post = async (sequence: number, data: Buffer, status: number): Promise<Buffer> => {
    try {
      path.expectStatus(
        await session.request(
          path.request('POST', '/', encodePoll({ relayUrl, guid, sequence, data })),
        ),
        status,
      );
      return await session.body(MAX_BODY_BYTES);
    } finally {
      session.close();
    }
  };
  // To the probe, 400 means success.
  await post(0, NO_BYTES, 400);

  const stream = new VirtualStream();
  const poll = async (): Promise<void> => {
    const schedule = new PollSchedule();
    for (let sequence = 0, waitMs = Infinity; !stream.isExhausted; sequence += 1) {
      const data = await stream.takeOutput(maxPollData(relayUrl), waitMs);
      if (data.length === 0 && stream.writableEnded) return;
      const answer = decodePoll(await post(sequence, data, OK), 'response');
      if (answer.guid !== guid || answer.sequence !== sequence)
        throw new MalformedError('a poll was answered out of sequence');
      await stream.deliver(answer.data);
      waitMs = schedule.after(data.length, answer.data.length, answer.intervals ?? OUR_INTERVALS);
    }
  };
  stream.endWith(poll());
  return stream;
}
