/** Takes what a tool posts to a webhook, and answers once it is a message on disk. */
import { randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import type { IncomingMessage, Server } from 'node:http';
import type { Logger } from 'pino';
import { messageOf } from '../../api/carriers/carrier.ts';
import type { Api } from '../../api/commands/contract.ts';
import { faultOfText } from '../../api/model/rules.ts';
import { RateLimit } from '../../runtime/rate-limit.ts';
import type { Queries } from '../../storage/store.ts';
import { hookAt } from './hooks.ts';
import { bodyOf, Refusal, textOfBody } from './request-body.ts';

const MAX_CONNECTIONS = 256;
const TIMEOUT_MS = 15_000;
const WINDOW_SECONDS = 60;

interface Options {
  readonly api: Api;
  readonly state: Queries;
  /** For each webhook. */
  readonly perMinute: number;
  readonly log: Logger;
}

const HEADERS_OF: Record<number, Record<string, string | number>> = {
  405: { Allow: 'POST' },
  429: { 'Retry-After': WINDOW_SECONDS },
};

export function createWebhookServer({ api, state, perMinute, log }: Options): Server {
  const limit = new RateLimit(perMinute, WINDOW_SECONDS * 1000);
  const warnings = new RateLimit(10, WINDOW_SECONDS * 1000);

  async function take(request: IncomingMessage): Promise<void> {
    const hook = await hookAt(state, (request.url ?? '').replace(/\/?(\?.*)?$/, ''));
    if (!hook) throw new Refusal(404, 'There is no such webhook.');
    if (request.method !== 'POST') throw new Refusal(405, 'A webhook takes only POST.');
    if (!limit.take(hook.path))
      throw new Refusal(429, `This webhook takes at most ${perMinute} requests a minute.`);
    const text = textOfBody(await bodyOf(request), request.headers['content-type']);
    if (text.trim() === '') throw new Refusal(400, 'The message has no text.');
    const fault = faultOfText(text);
    if (fault) throw new Refusal(413, fault);
    const { conversation } = hook;
    const recipient = await api.call('contacts.find', { name: conversation, prefer: [] });
    if (
      recipient?.standing !== 'contact' ||
      recipient.hasLeft ||
      recipient.group?.isMember === false
    )
      throw new Refusal(
        410,
        'This profile can no longer write to the contact or group of this webhook.',
      );
    await api.call('messages.send', { conversation, messages: [{ id: randomUUID(), text }] });
  }

  const timeouts = {
    requestTimeout: TIMEOUT_MS,
    headersTimeout: TIMEOUT_MS,
    connectionsCheckingInterval: TIMEOUT_MS / 3,
  };
  const server = createServer(timeouts, (request, response) => {
    const answer = (status: number, words: string): void => {
      request.resume();
      const headers = {
        'Content-Type': 'text/plain; charset=utf-8',
        'X-Content-Type-Options': 'nosniff',
        ...HEADERS_OF[status],
      };
      response.writeHead(status, headers).end(words);
    };
    take(request).then(
      // Slack's own answer, which tools look for.
      () => answer(200, 'ok'),
      (error: unknown) => {
        const isRefusal = error instanceof Refusal;
        const status = isRefusal ? error.status : 503;
        if (warnings.take(String(status)))
          log.warn(
            {
              address: request.socket.remoteAddress,
              status,
              cause: isRefusal ? undefined : messageOf(error),
            },
            'refused a request',
          );
        answer(
          status,
          `${isRefusal ? error.message : 'The message cannot be stored now. Try again.'}\n`,
        );
      },
    );
  });
  server.maxConnections = MAX_CONNECTIONS;
  return server;
}
