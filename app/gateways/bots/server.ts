/** Takes bots' connections, and lets one at a time sign in (2.1.1 to 2.1.3). */
import { createHash, randomBytes, randomUUID } from 'node:crypto';
import { createServer } from 'node:net';
import type { Socket } from 'node:net';
import { z } from 'zod';
import { messageOf } from '../../api/carriers/carrier.ts';
import { isSameSecret } from '../../protocol/security/digests.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import { RateLimit } from '../../runtime/rate-limit.ts';
import { Bot } from './bot.ts';
import type { BotOptions } from './bot.ts';
import { Flap } from './flap.ts';
import type { Frame } from './flap.ts';
import { bodyOf, BotError, CODES, parseMessage } from './messages.ts';
import type { BotMessage, Send } from './messages.ts';

const MAX_CONNECTIONS = 16;
const LOGIN_MS = 30_000;
const KEEP_ALIVE_MS = 60_000;
const SILENCE_MS = 300_000;
const LINGER_MS = 1000;
const MAX_ERROR_LENGTH = 500;
const STATUS = { succeeded: 1, challenged: 2, failed: 3 };

const login = z.object({ spid: z.string(), token: z.string().nullish() });

export interface BotGatewayOptions extends BotOptions {
  readonly spid: string;
  readonly password: string;
}

export class BotServer {
  readonly server = createServer(
    { allowHalfOpen: true, noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS },
    (socket) => {
      this.#connections.set(
        socket,
        this.#serve(socket).finally(() => this.#connections.delete(socket)),
      );
    },
  );
  readonly #options: BotGatewayOptions;
  readonly #connections = new Map<Socket, Promise<void>>();
  readonly #failures = new RateLimit(10, 60_000);
  #signedIn: Socket | undefined;

  constructor(options: BotGatewayOptions) {
    this.#options = options;
    this.server.maxConnections = MAX_CONNECTIONS;
  }

  async stop(): Promise<void> {
    this.server.close();
    for (const socket of this.#connections.keys()) socket.emit('leave');
    await Promise.all(this.#connections.values());
  }

  async #serve(socket: Socket): Promise<void> {
    const flap = new Flap();
    const write = (type: Frame['type'], json?: object): Promise<void> =>
      new Promise((resolve, reject) => {
        socket.write(flap.encode(type, json && Buffer.from(JSON.stringify(json))), (error) =>
          error ? reject(error) : resolve(),
        );
      });
    const send: Send = (message) => write('data', { robotId: this.#options.robotId, ...message });
    const leave = (): void => {
      if (socket.writable) socket.end(flap.encode('signOff'));
      setTimeout(() => socket.destroy(), LINGER_MS).unref();
    };
    const keepAlive = setInterval(
      () => void Promise.allSettled([write('keepAlive')]),
      KEEP_ALIVE_MS,
    );
    let deadline = setTimeout(leave, LOGIN_MS);
    socket
      .on('error', () => undefined)
      .once('leave', (code?: number) => {
        if (code)
          void Promise.allSettled([
            send({ type: 'error', body: { code, message: 'This SPID has logged in elsewhere.' } }),
          ]);
        leave();
      });
    const secret = { connId: randomUUID(), challenge: randomBytes(16).toString('hex') };
    let bot: Bot | undefined;

    const take = async (payload: Buffer): Promise<void> => {
      let message: BotMessage | undefined;
      try {
        message = parseMessage(payload);
        if (bot) {
          await bot.handle(message);
          return;
        }
        const status = this.#answerLogin(socket, message, secret);
        if (status === STATUS.succeeded) await this.#takeOver(socket);
        await send({
          type: 'loginresp',
          body: {
            status,
            ...secret,
            ...(status !== STATUS.challenged && { challenge: null }),
            algorithm: 'MD5',
          },
        });
        if (status === STATUS.failed) leave();
        if (status !== STATUS.succeeded) return;
        clearTimeout(deadline);
        deadline = setTimeout(leave, SILENCE_MS);
        bot = new Bot(this.#options, send, leave);
      } catch (error) {
        const code = error instanceof BotError ? error.code : CODES.serverError;
        const [userId, sessionId] = [message?.userId, message?.sessionId].map((id) =>
          id?.slice(0, MAX_ERROR_LENGTH),
        );
        await send({
          type: 'error',
          userId,
          sessionId,
          body: { code, message: messageOf(error).slice(0, MAX_ERROR_LENGTH) },
        });
        if (code === CODES.unknownSpid) leave();
      }
    };

    try {
      for await (const bytes of socket.iterator({
        destroyOnReturn: false,
      }) as AsyncIterable<Buffer>) {
        if (bot) deadline.refresh();
        for (const { type, payload } of flap.decode(bytes)) {
          if (type === 'signOff' || type === 'error' || !socket.writable) return;
          if (type === 'data') await take(payload);
        }
      }
    } catch (error) {
      if (error instanceof MalformedError)
        await Promise.allSettled([
          write('error', { code: CODES.serverError, message: error.message }),
        ]);
    } finally {
      clearInterval(keepAlive);
      clearTimeout(deadline);
      leave();
      socket.resume();
      await bot?.stop();
      if (this.#signedIn === socket) this.#signedIn = undefined;
    }
  }

  #answerLogin(
    socket: Socket,
    { type, body }: BotMessage,
    { challenge, connId }: Record<'challenge' | 'connId', string>,
  ): number {
    if (type !== 'login') throw new BotError(CODES.notAuthorized, 'Log in first.');
    const { spid, token } = bodyOf(login, body);
    if (spid !== this.#options.spid)
      throw new BotError(CODES.unknownSpid, 'There is no such SPID.');
    if (!token) return STATUS.challenged;
    const address = socket.remoteAddress ?? '';
    const expected = createHash('md5')
      .update(challenge + spid + connId + this.#options.password)
      .digest('hex');
    if (
      !this.#failures.take(address) ||
      !isSameSecret(Buffer.from(token.toLowerCase()), Buffer.from(expected))
    )
      return STATUS.failed;
    this.#failures.giveBack(address);
    return STATUS.succeeded;
  }

  /** The earlier connection may be dead without our knowing, so the new one wins. */
  async #takeOver(socket: Socket): Promise<void> {
    const earlier = this.#signedIn;
    this.#signedIn = socket;
    earlier?.emit('leave', CODES.tooManyConnections);
    if (earlier) await this.#connections.get(earlier);
  }
}
