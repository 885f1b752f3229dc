/** `furrow send` */
import { randomUUID } from 'node:crypto';
import { messageOf } from '../../api/carriers/carrier.ts';
import type { Api, Output } from '../../api/commands/contract.ts';
import type { Message, MessageState } from '../../api/model/messages.ts';
import { isAcknowledged, MAX_BATCH, MAX_TEXT_BYTES, REVOKED } from '../../api/model/rules.ts';
import { expectDone, follow } from '../files/files.ts';
import { checkFiles, queueFile } from '../files/send-files.ts';
import type { FileOptions } from '../files/send-files.ts';
import type { GlobalOptions } from '../options/options.ts';
import { EventQueue } from '../profile/event-queue.ts';
import { findConversation, findRecipient } from '../profile/find-conversation.ts';
import { withProfile } from '../profile/with-profile.ts';
import { Exit, EXIT } from '../terminal/exit.ts';
import { readLines } from '../terminal/input.ts';
import { note, print, toJson } from '../terminal/output.ts';

const MAX_REPORTED_LINES = 10;

export async function send(
  options: GlobalOptions,
  name: string,
  text: string | undefined,
  own: FileOptions,
): Promise<void> {
  const outgoing = await checkFiles(own, text);
  // Node has put this in place of the bytes before we see them.
  if (text?.includes('\ufffd'))
    note('The text has U+FFFD in it, so it may not have been UTF-8. That character is sent.');
  await withProfile(options, async (api) => {
    const { identityUrl } = await findRecipient(api, options, name);
    const sending = new Sending(api, identityUrl);
    let refusedLines = 0;
    if (text === '-') refusedLines = await queueStandardInput(sending);
    else if (text !== undefined) await sending.queue([text]);
    const fileIds: string[] = [];
    for (const each of outgoing) fileIds.push(await queueFile(api, identityUrl, each));

    await sending.wait(options.timeout * 1000);
    const files: Message[] = [];
    for (const id of fileIds) files.push(await follow(api, options, id));
    // The exit code matters more than the list, so it doesn't depend on anyone reading that.
    const states = [
      ...Array.from(sending.states, ([id, state]) => ({ id, state })),
      ...files.map(({ id, state, file }) => ({ id, state, file })),
    ];
    if (options.json) await Promise.allSettled([print(toJson(states))]);
    await expectAll([sending.expectAcknowledged(), ...files.map((each) => expectDone(api, each))]);
    if (refusedLines > 0) throw new Exit(EXIT.failure);
  });
}

/** Reports every one that has gone wrong. A failure decides the exit code before a delay does. */
async function expectAll(outcomes: Promise<void>[]): Promise<void> {
  const errors = (await Promise.allSettled(outcomes)).flatMap((each): unknown[] =>
    each.status === 'rejected' ? [each.reason] : [],
  );
  const worst = errors.find((error) => !(error instanceof Exit)) ?? errors[0];
  for (const error of errors) if (error !== worst) note(messageOf(error));
  if (worst instanceof Error) throw worst;
}

export function retry(options: GlobalOptions, name: string): Promise<void> {
  return withProfile(options, async (api) => {
    const { identityUrl } = await findConversation(api, options, name);
    await api.call('messages.retry', { conversation: identityUrl });
    note('Failed messages are queued again, and go out when Furrow is next online.');
  });
}

/** A line that can't be sent is reported, and doesn't cost the lines after it. */
async function queueStandardInput(sending: Sending): Promise<number> {
  let refused = 0;
  for await (const lines of readLines(process.stdin, MAX_TEXT_BYTES)) {
    for (const line of lines) {
      if ('fault' in line && ++refused <= MAX_REPORTED_LINES)
        note(`Line ${line.number} was not sent: ${line.fault}.`);
    }
    for (const texts of batchesOf(lines.flatMap((line) => ('text' in line ? [line.text] : []))))
      await sending.queue(texts);
  }
  if (refused > MAX_REPORTED_LINES)
    note(`${refused - MAX_REPORTED_LINES} more lines were not sent.`);
  return refused;
}

function* batchesOf<T>(items: T[]): Generator<T[]> {
  for (let start = 0; start < items.length; start += MAX_BATCH)
    yield items.slice(start, start + MAX_BATCH);
}

/** The messages of one command, followed until the relay has them. */
class Sending {
  readonly states = new Map<string, MessageState>();
  readonly #api: Api;
  readonly #conversation: string;
  readonly #changes: EventQueue;
  readonly #unacknowledged = new Set<string>();
  #obstacle: { state: MessageState; reason: string } | undefined;

  constructor(api: Api, conversation: string) {
    this.#api = api;
    this.#conversation = conversation;
    this.#changes = new EventQueue(api, (event) => {
      if (event.type === 'states') {
        this.#update(event.ids.map((id) => ({ id, state: event.state, reason: event.reason })));
        this.#changes.interrupt();
      }
      return event.type === 'reset' ? event : undefined;
    });
  }

  async queue(texts: string[]): Promise<void> {
    const messages = texts.map((text) => ({ id: randomUUID(), text }));
    for (const { id } of messages) {
      this.states.set(id, 'queued');
      this.#unacknowledged.add(id);
    }
    await this.#api.call('messages.send', { conversation: this.#conversation, messages });
    await this.#api.call('connection.start');
  }

  /** Until all are acknowledged, one has failed, or none has been for `patienceMs`. */
  async wait(patienceMs: number): Promise<void> {
    let deadline = performance.now() + patienceMs;
    while (
      this.#unacknowledged.size > 0 &&
      this.#obstacle?.state !== 'failed' &&
      performance.now() < deadline
    ) {
      const before = this.#unacknowledged.size;
      if (await this.#changes.next(deadline)) await this.#askForStates();
      if (this.#unacknowledged.size < before) deadline = performance.now() + patienceMs;
    }
  }

  async expectAcknowledged(): Promise<void> {
    const { size } = this.#unacknowledged;
    if (size === 0) return;
    if (this.#obstacle?.state === 'failed') throw new Error(`Not sent. ${this.#obstacle.reason}`);
    const { connection } = await this.#api.call('status.get');
    const waiting = await this.#api.call('outbox.list', { limit: MAX_BATCH });
    const { reason } =
      waiting.find(({ id }) => this.#unacknowledged.has(id)) ?? this.#obstacle ?? {};
    const problem = reason ?? (connection.state === 'connecting' ? connection.problem : undefined);
    const count = size === 1 ? 'The message is' : `${size} messages are`;
    if (problem === REVOKED) throw new Error(REVOKED);
    throw new Exit(
      EXIT.stillQueued,
      `${count} still queued, and will go out when Furrow is next online ("furrow listen" does that). ${problem ?? ''}`,
    );
  }

  /** Events were missed while the profile changed hands. */
  async #askForStates(): Promise<void> {
    for (const ids of batchesOf([...this.#unacknowledged])) {
      this.#update(
        await this.#api.call('messages.states', { conversation: this.#conversation, ids }),
      );
    }
  }

  #update(changes: Output<'messages.states'>): void {
    for (const { id, state, reason } of changes.filter((change) => this.states.has(change.id))) {
      this.states.set(id, state);
      if (isAcknowledged(state)) this.#unacknowledged.delete(id);
      this.#obstacle = reason ? { state, reason } : undefined;
    }
  }
}
