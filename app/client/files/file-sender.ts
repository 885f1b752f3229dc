/** Sends the chunks of our files, by a direct link where there is one and through a relay elsewhere. */
import { resolve } from 'node:path';
import { hasOldDevice, parseTrustedCard } from '../../protocol/envelope/card.ts';
import { blankChunk, CHUNK_BYTES, encryptChunk } from '../../protocol/envelope/chunk.ts';
import { FILE_RESOURCE_URL } from '../../protocol/extensions/resources.ts';
import type { SessionEnd } from '../../protocol/sstp/events.ts';
import { causeOf } from '../../runtime/causes.ts';
import type { Missed, Page, StoredMessage } from '../../sessions/send-window.ts';
import { GroupCommit } from '../../storage/group-commit.ts';
import { open } from '../../storage/user-files.ts';
import type { Channel } from '../connections/channels/channel.ts';
import type { AddressedChannel, OpenChannels } from '../connections/channels/open-channels.ts';
import { RETRY_AFTER_CLOSE_MS } from '../sending/outbox-sender.ts';
import { audienceOf, idsIn, recipientsOf } from '../store/audience.ts';
import type { Recipient } from '../store/audience.ts';
import type { Change } from '../store/commits.ts';
import type { ClientContext } from '../store/context.ts';
import { findFile } from '../store/file-rows.ts';
import type { FileRow } from '../store/file-rows.ts';
import { addTransfer, allTransfers, stopAwaiting, sumUpTransfers } from '../store/transfer-rows.ts';
import type { Transfer } from '../store/transfer-rows.ts';
import type { Progress } from './progress.ts';
import { callOff } from './requests.ts';

/** Below what makes the other side say StopSending. */
const DIRECT_WINDOW_BYTES = 3 * 1024 * 1024;
/** A peer refuses chunks for as long as earlier ones, or the file's message, are still on their way by the relay. */
const RETRY_DIRECT_MS = 250;
/** Sending again what was sent since costs less than a sync to disk for each chunk. */
const SAVE_EVERY_BYTES = 64 * 1024 * 1024;

const RELAY_FULL =
  'Their mailbox at the relay is full. The rest follows once they have collected it.';

const BLOCKED = 'You have blocked them. The rest follows if you unblock them.';

interface Active {
  readonly transfer: Transfer;
  readonly file: FileRow;
  recipients: Recipient[];
  /** Acknowledged, and on disk. */
  offset: number;
  savedOffset: number;
  /** Those who have left its fanout session, and been given their own transfer. */
  readonly parted: Set<number>;
  channel?: Channel;
}

export class FileSender {
  readonly #context: ClientContext;
  readonly #channels: OpenChannels;
  readonly #progress: Progress;
  readonly #dial: (recipient: Recipient) => void;
  readonly #active = new Map<number, Active>();
  readonly #plans = new GroupCommit<undefined>(() => this.#plan());

  constructor(
    context: ClientContext,
    channels: OpenChannels,
    progress: Progress,
    dial: (recipient: Recipient) => void,
  ) {
    this.#context = context;
    this.#channels = channels;
    this.#progress = progress;
    this.#dial = dial;
    context.onCommit(({ fileIds, conversations }) => {
      if (fileIds.size > 0 || (conversations.length > 0 && this.#active.size > 0)) this.update();
    });
  }

  /** Brings what is being sent into line with the transfers on disk, and with the connections that are open. */
  update(): void {
    this.#plans.add(undefined).catch(this.#context.reporting('cannot send files'));
  }

  settled(): Promise<void> {
    return this.#plans.settled();
  }

  async stop(): Promise<void> {
    await this.settled();
    for (const active of this.#active.values())
      if (active.offset > active.savedOffset) this.#save(active);
  }

  async #plan(): Promise<void> {
    const { self, database } = this.#context;
    const transfers = await allTransfers(database.reader);
    const ids = new Set(transfers.map(({ id }) => id));
    for (const [id, { channel }] of this.#active) {
      if (ids.has(id)) continue;
      channel?.chunks.dropOne(String(id));
      this.#active.delete(id);
    }
    for (const transfer of transfers) {
      const { id, fileId, audience, offset } = transfer;
      const file = this.#active.get(id)?.file ?? (await findFile(database.reader, fileId));
      if (!file) continue;
      const active = this.#active.get(id) ?? {
        transfer,
        file,
        recipients: [],
        offset,
        savedOffset: offset,
        parted: new Set(),
      };
      active.recipients = await recipientsOf(database.reader, self, audience);
      this.#active.set(id, active);
      this.#route(active);
    }
  }

  #route(active: Active): void {
    const { recipients, transfer } = active;
    const [only] = recipients.length === 1 ? recipients : [];
    const isBlocked = only?.standing === 'blocked' && only.id === active.file.contactId;
    if (isBlocked) this.#showProgress(active.file, BLOCKED);
    const addressed = isBlocked
      ? undefined
      : only
        ? this.#channels.channelToOne(only, FILE_RESOURCE_URL, transfer.deviceUrl)
        : this.#channels.channelToMany(recipients, FILE_RESOURCE_URL);
    if (addressed === 'apart') {
      this.#takeApart(active);
      return;
    }
    if (only && addressed?.channel.remote.kind !== 'direct') this.#dial(only);
    if (addressed?.channel === active.channel) return;
    active.channel?.chunks.dropOne(String(transfer.id));
    active.channel = addressed?.channel;
    if (addressed) this.#feed(active, addressed);
  }

  /** A chunk's position is the offset at which its chunk ends. */
  #feed(active: Active, { channel, ...destination }: AddressedChannel): void {
    const isDirect = channel.remote.kind === 'direct';
    channel.chunks.feed(String(active.transfer.id), {
      ...destination,
      windowBytes: isDirect ? DIRECT_WINDOW_BYTES : undefined,
      read: (page) =>
        this.#read(active, page, !isDirect).catch((error: unknown) => {
          this.#commit((change) =>
            callOff(change, active.file, `It cannot be read: ${causeOf(error)}. Send it again.`),
          );
          return [];
        }),
      acknowledged: (positions, missed) =>
        this.#onAcknowledged(active, positions.at(-1) ?? active.offset, missed),
      interrupted: (reason) => this.#onInterrupted(active, reason, isDirect),
    });
  }

  async #read(
    { file, offset: acknowledged }: Active,
    page: Page,
    isEncrypted: boolean,
  ): Promise<StoredMessage[]> {
    const start = Math.max(page.after, acknowledged);
    if (start >= file.size) return [];
    const handle = await open(resolve(this.#context.folder, file.path ?? ''));
    try {
      const chunks: StoredMessage[] = [];
      for (
        let offset = start;
        offset < Math.min(start + page.bytes, file.size);
        offset += CHUNK_BYTES
      ) {
        const { chunk, data } = blankChunk(
          { fileId: file.id, offset, isEncrypted },
          Math.min(CHUNK_BYTES, file.size - offset),
        );
        const { bytesRead } = await handle.read(data, 0, data.length, offset);
        if (bytesRead < data.length) throw new Error('it has become shorter');
        chunks.push({
          position: offset + data.length,
          header: {},
          payload: isEncrypted ? encryptChunk(chunk, file.key) : chunk,
        });
      }
      return chunks;
    } finally {
      await handle.close();
    }
  }

  #onAcknowledged(active: Active, offset: number, missed: Missed): void {
    const { file, recipients, parted } = active;
    const left = recipients.filter(
      ({ id, identityUrl }) => missed.has(identityUrl) && !parted.has(id),
    );
    this.#part(
      active,
      left.map(({ id }) => id),
    );
    active.offset = offset;
    if (offset === file.size || offset - active.savedOffset >= SAVE_EVERY_BYTES) this.#save(active);
    this.#showProgress(file, null);
  }

  #onInterrupted(active: Active, reason: SessionEnd, isDirect: boolean): number | undefined {
    if (active.recipients.length > 1) {
      this.#takeApart(active);
      return undefined;
    }
    if (reason === 'Unknown' && active.transfer.deviceUrl !== '') {
      active.offset = active.file.size;
      this.#save(active);
      return undefined;
    }
    if (reason === 'QuotaWouldBeExceeded' && !isDirect) this.#showProgress(active.file, RELAY_FULL);
    return isDirect ? RETRY_DIRECT_MS : RETRY_AFTER_CLOSE_MS;
  }

  #showProgress({ id }: FileRow, problem: string | null): void {
    const offsets = [...this.#active.values()]
      .filter(({ file }) => file.id === id)
      .map(({ offset }) => offset);
    this.#progress.note(id, { bytes: Math.min(...offsets), problem });
  }

  /** Each of these goes on alone, from what has been acknowledged so far. */
  #part({ file, offset, parted, transfer }: Active, ids: number[]): void {
    if (ids.length === 0) return;
    for (const id of ids) parted.add(id);
    this.#commit(async (change) => {
      if (!(await change.sql.get('SELECT 1 FROM transfers WHERE id = ?', transfer.id))) return;
      for (const id of ids)
        await addTransfer(change, {
          fileId: file.id,
          audience: audienceOf(id),
          deviceUrl: '',
          offset,
        });
    });
  }

  #takeApart(active: Active): void {
    this.#part(
      active,
      idsIn(active.transfer.audience).filter((id) => !active.parted.has(id)),
    );
    active.offset = active.file.size;
    this.#save(active);
  }

  #save(active: Active): void {
    const { transfer, file, offset } = active;
    active.savedOffset = offset;
    this.#commit(async (change) => {
      const touched = await (offset === file.size
        ? change.sql.get('DELETE FROM transfers WHERE id = ? RETURNING 1', transfer.id)
        : change.sql.get(
            'UPDATE transfers SET offset = ? WHERE id = ? RETURNING 1',
            offset,
            transfer.id,
          ));
      if (!touched) return;
      // Furrow 0.1 does not say when it has a file.
      const silent = active.recipients.filter(
        ({ card }) => offset === file.size && hasOldDevice(parseTrustedCard(card)),
      );
      await stopAwaiting(
        change,
        { id: file.contactId },
        silent.map(({ id }) => id),
        file.id,
      );
      await sumUpTransfers(change, file.id);
    });
  }

  #commit(work: (change: Change) => Promise<void>): void {
    this.#context
      .commit(work)
      .catch(this.#context.reporting('cannot note how far a file has come'));
  }
}
