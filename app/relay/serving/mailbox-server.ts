/** Answers one connection's questions about what the relay holds, and about its own device's last run. */
import { encodeJson } from '../../protocol/extensions/json-message.ts';
import { decodeMailboxMessage } from '../../protocol/extensions/mailbox.ts';
import type { MailboxMessage } from '../../protocol/extensions/mailbox.ts';
import { MAILBOX_RESOURCE_URL } from '../../protocol/extensions/resources.ts';
import type { SstpConnection } from '../../protocol/sstp/connection.ts';
import type { ReceivedMessage } from '../../protocol/sstp/events.ts';
import { SignalSender } from '../../sessions/signal-sender.ts';
import type { RelayServices } from './services.ts';

export class MailboxServer {
  readonly sender: SignalSender;
  readonly #connection: SstpConnection;
  readonly #services: RelayServices;
  readonly #deviceUrl: () => string | undefined;
  #run: string | undefined;
  #stopWatching: (() => void) | undefined;

  /** `deviceUrl` gives one once the device has authenticated. */
  constructor(
    connection: SstpConnection,
    services: RelayServices,
    deviceUrl: () => string | undefined,
  ) {
    this.sender = new SignalSender(connection, MAILBOX_RESOURCE_URL);
    this.#connection = connection;
    this.#services = services;
    this.#deviceUrl = deviceUrl;
  }

  async onMessage(received: ReceivedMessage): Promise<void> {
    const { holdings, runs } = this.#services;
    const [message, deviceUrl] = [decodeMailboxMessage(received.payload), this.#deviceUrl()];
    if (message?.type === 'holds')
      this.#tell({ type: 'held', id: message.id, ...(await holdings(message)) });
    if (message?.type === 'resume' && deviceUrl) await this.#resume(deviceUrl, message);
    if (message?.type === 'reached' && deviceUrl && this.#run)
      runs.reached(deviceUrl, this.#run, message.position);
    this.#connection.inbound.complete(received);
  }

  /** Only a client that has spoken of mailboxes is told. */
  mayHavePurged(): void {
    if (this.sender.hasSessions) this.#tell({ type: 'purged' });
  }

  end(): void {
    this.#stopWatching?.();
  }

  async #resume(deviceUrl: string, claim: MailboxMessage<'resume'>): Promise<void> {
    const { runs } = this.#services;
    const verdict = await runs.resume(deviceUrl, claim);
    this.#tell({ type: 'resumed', id: claim.id, ...verdict });
    if (this.#connection.isClosed || verdict.outcome !== 'current') return;
    this.#run = claim.run;
    this.#stopWatching ??= runs.watch(deviceUrl, (run) => {
      if (run !== claim.run && !claim.earlier.includes(run)) this.#tell({ type: 'replaced' });
    });
  }

  #tell(message: MailboxMessage): void {
    this.sender.tell(encodeJson(message));
  }
}
