/** The relay's side of Polling (MS-GRVHENC 3.6), once a probe has announced the GUID. */
import { encodePoll, maxPollData, OUR_INTERVALS } from '../../protocol/encapsulation/polling.ts';
import type { Poll } from '../../protocol/encapsulation/polling.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import type { Exchange } from '../http/http-server.ts';
import { respond } from '../http/responses.ts';
import { VirtualConnection } from './virtual-connection.ts';

/** The first response must hold data (3.5.5.1.1.1). */
const FIRST_ANSWER_WAIT_MS = 10_000;
/** A short request usually has an answer after one write to disk, which then needs no second poll. */
const ANSWER_WAIT_MS = 30;
const SHORT_REQUEST_BYTES = 8192;

export class PollingServer extends VirtualConnection {
  #nextSequence = 0;

  async onPoll({ http }: Exchange, poll: Poll): Promise<void> {
    const isFirst = !this.isEstablished;
    if (poll.sequence !== this.#nextSequence++ || (isFirst && poll.data.length === 0)) {
      throw new MalformedError('a poll is out of sequence');
    }
    if (isFirst) this.establish();
    await this.stream.deliver(poll.data);

    const expectsAnswer = poll.data.length > 0 && poll.data.length < SHORT_REQUEST_BYTES;
    const waitMs = isFirst ? FIRST_ANSWER_WAIT_MS : expectsAnswer ? ANSWER_WAIT_MS : 0;
    const data = await this.stream.takeOutput(maxPollData(poll.relayUrl), waitMs);
    await respond(http, {
      status: 200,
      body: encodePoll({ ...poll, intervals: OUR_INTERVALS, data }),
    });
    if (this.stream.isExhausted) this.stream.destroy();
  }
}
