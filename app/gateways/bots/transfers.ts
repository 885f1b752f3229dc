/** Files between a bot and its users (2.2.18 to 2.2.20), within what the operator has allowed. */
import { randomUUID } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { copyFile, realpath, stat } from 'node:fs/promises';
import { basename, join, resolve, sep } from 'node:path';
import type { Readable } from 'node:stream';
import { pathToFileURL } from 'node:url';
import { z } from 'zod';
import type { Api } from '../../api/commands/contract.ts';
import type { FileStatus } from '../../api/model/messages.ts';
import { asciiHost } from '../../api/text/host-name.ts';
import { webRequest } from '../../transport/http/web-request.ts';
import { bodyOf, BotError, CODES } from './messages.ts';
import type { BotMessage, Send } from './messages.ts';

const UPLOAD_TIMEOUT_MS = 600_000;

const offer = z.object({ location: z.string(), name: z.string().nullish() });
const command = z.object({
  cmd: z
    .string()
    .toLowerCase()
    .pipe(z.enum(['accept', 'reject', 'cancel'])),
  transferId: z.string(),
  saveUrl: z.string().nullish(),
});

export interface FileRules {
  /** The only place from which the bot may send, and to which it may save. */
  readonly folder?: string;
  /** Each is a host, or a host and a port. */
  readonly saveHosts: string[];
}

type Address = Pick<BotMessage, 'sessionId' | 'userId'>;

export class Transfers {
  readonly #api: Api;
  readonly #send: Send;
  readonly #rules: FileRules;
  readonly #watched = new Map<string, { address: Address; saveUrl?: string; hasMoved?: boolean }>();
  readonly #stopping = new AbortController();

  constructor(api: Api, send: Send, rules: FileRules) {
    this.#api = api;
    this.#send = send;
    this.#rules = rules;
  }

  tell(address: Address, event: string, { id, name, size }: FileStatus, more = {}): Promise<void> {
    return this.#send({
      ...address,
      type: 'fileevent',
      body: { event, transferId: id, name, size, ...more },
    });
  }

  async offer({ body, ...address }: BotMessage, conversation: string): Promise<void> {
    const { location, name } = bodyOf(offer, body);
    const folder = await realpath(this.#folder);
    const path = await realpath(resolve(folder, location)).catch(() => '');
    if (!path.startsWith(folder + sep))
      throw new BotError(CODES.notFound, "There is no such file in the robot's folder.");
    const { file } = await this.#api.call('files.send', {
      conversation,
      id: randomUUID(),
      name: name || basename(path),
      source: { path },
    });
    if (file) await this.#watch(file.id, address);
  }

  async command({ body, ...address }: BotMessage): Promise<void> {
    const { cmd, transferId, saveUrl } = bodyOf(command, body);
    const { file } = await this.#api
      .call('files.get', { file: transferId })
      .catch(() => ({ file: null }));
    if (!file || (cmd === 'accept' && file.isSource))
      throw new BotError(CODES.notFound, 'There is no such transfer.');
    if (cmd !== 'accept') {
      this.#watched.delete(file.id);
      if (file.state !== 'done') await this.#api.call('files.cancel', { file: file.id });
      return this.tell(address, 'close', file);
    }
    const target = saveUrl
      ? this.#allowed(saveUrl)
      : pathToFileURL(join(this.#folder, `${file.id}-${file.name}`)).href;
    await this.#api.call('files.accept', { file: file.id });
    await this.#watch(file.id, address, target);
  }

  async follow(file: FileStatus): Promise<void> {
    const watched = this.#watched.get(file.id);
    if (!watched) return;
    const { address, saveUrl } = watched;
    if (file.isSource && !watched.hasMoved && (file.state === 'moving' || file.state === 'done')) {
      watched.hasMoved = true;
      await this.tell(address, 'accept', file);
    }
    if (file.state === 'moving' || (file.state === 'offered' && !file.problem)) return;
    this.#watched.delete(file.id);
    // An upload may take minutes, and holds up nothing else.
    if (file.state === 'done' && saveUrl)
      void Promise.allSettled([this.#save(address, file, saveUrl)]);
    else
      await this.tell(
        address,
        { done: 'close', offered: 'reject', cancelled: 'cancel', failed: 'error' }[file.state],
        file,
      );
  }

  async catchUp(): Promise<void> {
    for (const id of [...this.#watched.keys()]) await this.#look(id);
  }

  stop(): void {
    this.#stopping.abort();
  }

  get #folder(): string {
    if (this.#rules.folder === undefined)
      throw new BotError(
        CODES.notAuthorized,
        'The gateway has no folder for files. Start it with --files.',
      );
    return resolve(this.#rules.folder);
  }

  #allowed(saveUrl: string): string {
    const url = URL.canParse(saveUrl) ? new URL(saveUrl) : undefined;
    const isAllowed =
      url &&
      /^https?:$/.test(url.protocol) &&
      this.#rules.saveHosts.some((host) =>
        [
          `${url.hostname}:${url.port || (url.protocol === 'https:' ? 443 : 80)}`,
          url.hostname,
        ].includes(host.toLowerCase().replace(/^[^:]+/, asciiHost)),
      );
    if (!isAllowed)
      throw new BotError(
        CODES.notAuthorized,
        'The gateway may not save to that URL. Start it with --save-host.',
      );
    return saveUrl;
  }

  async #watch(id: string, { sessionId, userId }: Address, saveUrl?: string): Promise<void> {
    this.#watched.set(id, { address: { sessionId, userId }, saveUrl });
    await this.#look(id);
  }

  async #look(id: string): Promise<void> {
    const { file } = await this.#api.call('files.get', { file: id });
    if (file) await this.follow(file);
  }

  async #save(address: Address, file: FileStatus, saveUrl: string): Promise<void> {
    const timer = setTimeout(() => upload.abort(), UPLOAD_TIMEOUT_MS);
    const upload = new AbortController();
    this.#stopping.signal.addEventListener('abort', () => upload.abort(), {
      signal: upload.signal,
    });
    try {
      if (saveUrl.startsWith('file:')) await copyFile(file.path ?? '', new URL(saveUrl));
      else await post(file.path ?? '', new URL(saveUrl), upload.signal);
      await this.tell(address, 'receive', file, { saveUrl });
    } catch {
      await this.tell(address, 'error', file);
    } finally {
      clearTimeout(timer);
      upload.abort();
    }
  }
}

/** A redirect could lead to any host, so it is an error. */
async function post(path: string, url: URL, signal: AbortSignal): Promise<void> {
  const headers = { 'Content-Length': (await stat(path)).size };
  const body = (): Readable => createReadStream(path);
  const status = await webRequest(
    url,
    { method: 'POST', headers, body, signal },
    ({ statusCode = 0 }) => statusCode,
  );
  if (status < 200 || status > 299) throw new Error('The server did not take it.');
}
