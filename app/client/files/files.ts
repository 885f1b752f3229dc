/** What the user does with files. */
import { randomBytes } from 'node:crypto';
import { dirname, join, resolve } from 'node:path';
import { buffer } from 'node:stream/consumers';
import type { Input } from '../../api/commands/contract.ts';
import type { Message } from '../../api/model/messages.ts';
import {
  CONSENT_ABOVE_BYTES,
  MAX_FILE_BYTES,
  MAX_FILE_GIB,
  MAX_PREVIEW_BYTES,
  UPLOAD_PIECE_BYTES,
} from '../../api/model/rules.ts';
import { fileIdOf } from '../../protocol/envelope/chunk.ts';
import type { Extras } from '../../protocol/envelope/extras.ts';
import { KEY_BYTES } from '../../protocol/statements/keys.ts';
import { causeOf } from '../../runtime/causes.ts';
import { syncFile } from '../../storage/private-files.ts';
import type { SqlValue } from '../../storage/store.ts';
import {
  chmod,
  copyFile,
  createReadStream,
  mkdir,
  readFile,
  rename,
  rm,
  stat,
} from '../../storage/user-files.ts';
import type { Outbox } from '../sending/outbox.ts';
import { targetOf } from '../store/amendments.ts';
import type { ClientContext } from '../store/context.ts';
import { fileOf, FOLDERS, insertFile, updateFile } from '../store/file-rows.ts';
import { membersOf } from '../store/group-rows.ts';
import { SELF_ID, unseen } from '../store/message-rows.ts';
import { MESSAGE, selectMessages, WITH_CONTACT } from '../store/shown-messages.ts';
import type { FileReceiver } from './file-receiver.ts';
import { markAsDownloaded } from './origin-mark.ts';
import { hashOfFile } from './partial-file.ts';
import { dataUrlOf } from './preview.ts';
import { callOff } from './requests.ts';
import { claimName, safeName } from './safe-name.ts';

export interface Source {
  readonly path: string;
  /** Whether it is ours to move. */
  readonly isUpload: boolean;
}

export class Files {
  readonly #context: ClientContext;
  readonly #outbox: Outbox;
  readonly #receiver: FileReceiver;

  constructor(context: ClientContext, outbox: Outbox, receiver: FileReceiver) {
    this.#context = context;
    this.#outbox = outbox;
    this.#receiver = receiver;
  }

  async send(
    {
      conversation: conversationUrl,
      id,
      name: typedName,
      replyTo,
    }: Omit<Input<'files.send'>, 'source'>,
    source: Source,
    extras?: Extras,
  ): Promise<Message> {
    const { database, folder, self } = this.#context;
    const conversation = await this.#outbox.recipientOf(database.reader, conversationUrl);
    if ((await unseen(database.reader, conversation, 'out', [{ id }])).length > 0) {
      const key = randomBytes(KEY_BYTES).toString('hex');
      const [fileId, name] = [fileIdOf(key), safeName(typedName)];
      const copy = join(FOLDERS.sent, fileId);
      try {
        const { path, ...measures } = await this.#keep(source, copy);
        const offer = { ...measures, key };
        await this.#context.commit(async (change) => {
          const state = offer.size > CONSENT_ABOVE_BYTES ? 'offered' : 'moving';
          await insertFile(change, {
            ...offer,
            id: fileId,
            name,
            path,
            state,
            contactId: conversation.id,
            authorId: SELF_ID,
            sourceDevice: self.deviceUrl,
            isSource: 1,
          });
          if (state === 'offered')
            await change.sql.insertMany(
              'INSERT INTO file_waits (file_id, contact_id)',
              (await membersOf(change.sql, conversation)).map((member) => [fileId, member.id]),
            );
          await this.#outbox.add(
            change,
            await this.#outbox.recipientOf(change.sql, conversationUrl),
            [
              {
                id,
                text: name,
                sentAt: Date.now(),
                fileId,
                file: offer,
                extras,
                replyTo: replyTo && targetOf(self, conversationUrl, replyTo),
              },
            ],
          );
        });
      } catch (error) {
        await rm(join(folder, copy), { force: true });
        throw error;
      }
    }
    return this.#one(
      "messages.contact_id = ? AND direction = 'out' AND messages.id = ?",
      conversation.id,
      id,
    );
  }

  async forward({ file, ...input }: Input<'files.forward'>): Promise<Message> {
    const { name, path } = await this.#whole(file);
    return this.send({ ...input, name }, { path, isUpload: false }, { isForwarded: true });
  }

  async read({ file, offset }: Input<'files.read'>): Promise<Buffer> {
    const { path } = await this.#whole(file);
    return buffer(
      createReadStream(path, { start: offset, end: offset + UPLOAD_PIECE_BYTES - 1 }),
    ).catch((cause: unknown) => {
      throw new Error(`Cannot read ${path}: ${causeOf(cause)}.`, { cause });
    });
  }

  get(id: string): Promise<Message> {
    return this.#one('file_id = ?', id);
  }

  unfinished(): Promise<Message[]> {
    return this.#select(
      "file_id IN (SELECT id FROM files WHERE files.state IN ('offered', 'moving', 'failed'))",
    );
  }

  async accept(id: string): Promise<void> {
    await this.#context.commit(async (change) => {
      const { isSource, state } = await fileOf(change.sql, id);
      if (isSource) throw new Error('This is a file that you are sending.');
      if (state !== 'done') await updateFile(change, id, { state: 'moving' });
    });
    await this.#receiver.ask(id);
  }

  cancel(id: string): Promise<void> {
    return this.#context.commit(async (change) => {
      const file = await fileOf(change.sql, id);
      if (file.state === 'done')
        throw new Error(
          `It is too late to cancel: all of it has been ${file.isSource ? 'sent' : 'received'}.`,
        );
      if (file.state !== 'cancelled') await callOff(change, file);
    });
  }

  /** Under its own name, or that name with a number. */
  async saveInto(folder: string, id: string): Promise<string> {
    const { name } = await this.#whole(id);
    const target = await claimName(folder, name).catch((cause: unknown) => {
      throw new Error(`Cannot save in ${folder}: ${causeOf(cause)}.`, { cause });
    });
    return this.saveAs(target, id).catch(async (error: unknown) => {
      await rm(target, { force: true });
      throw error;
    });
  }

  /** A file that is there is replaced only by a whole one. */
  async saveAs(target: string, id: string): Promise<string> {
    const { path } = await this.#whole(id);
    // Not "NAME.part", which may be a file of the user's.
    const draft = join(dirname(target), `.furrow-${randomBytes(6).toString('hex')}`);
    try {
      await copyFile(path, draft);
      await rename(draft, target);
    } catch (cause) {
      await Promise.allSettled([rm(draft, { force: true })]);
      throw new Error(`Cannot save ${target}: ${causeOf(cause)}.`, { cause });
    }
    await markAsDownloaded(resolve(target));
    return target;
  }

  async preview(id: string): Promise<string | null> {
    const { path, size } = await fileOf(this.#context.database.reader, id);
    return path === null || size > MAX_PREVIEW_BYTES
      ? null
      : dataUrlOf(await readFile(resolve(this.#context.folder, path)));
  }

  async #whole(id: string): Promise<{ name: string; path: string }> {
    const { name, path } = await fileOf(this.#context.database.reader, id);
    if (path === null) throw new Error('The file has not arrived yet.');
    return { name, path: resolve(this.#context.folder, path) };
  }

  /** A file is copied into the profile, so that it is sent as it was. A large one is read from where it lies. */
  async #keep(
    { path, isUpload }: Source,
    copy: string,
  ): Promise<{ path: string; size: number; sha256: string }> {
    const { folder } = this.#context;
    try {
      const found = await stat(path);
      if (!found.isFile())
        throw new Error(
          found.isDirectory()
            ? 'it is a folder. Pack it into one file first'
            : 'it is not an ordinary file',
        );
      if (found.size > MAX_FILE_BYTES)
        throw new Error(`it is larger than ${MAX_FILE_GIB} GiB. Split it`);
      const isCopied = isUpload || found.size <= CONSENT_ABOVE_BYTES;
      const kept = isCopied ? join(folder, copy) : resolve(path);
      if (isCopied) {
        await mkdir(join(folder, FOLDERS.sent), { recursive: true, mode: 0o700 });
        await (isUpload ? rename : copyFile)(path, kept);
        await chmod(kept, 0o600);
        await syncFile(kept);
      }
      const { hash, size } = await hashOfFile(kept);
      return { path: isCopied ? copy : kept, size, sha256: hash.digest('hex') };
    } catch (cause) {
      throw new Error(`Cannot send ${isUpload ? 'the file' : path}: ${causeOf(cause)}.`, { cause });
    }
  }

  #select(condition: string, ...values: SqlValue[]): Promise<Message[]> {
    return selectMessages(
      this.#context.database.reader,
      `SELECT ${MESSAGE} FROM ${WITH_CONTACT} WHERE ${condition} ORDER BY position DESC`,
      ...values,
    );
  }

  async #one(condition: string, ...values: SqlValue[]): Promise<Message> {
    const [message] = await this.#select(condition, ...values);
    if (!message) throw new Error('That file is not in this profile any more.');
    return message;
  }
}
