/** Sends one connection what waits for the device and the identities that it has proved. */
import { ENVELOPE_RESOURCE_URL, FILE_RESOURCE_URL } from '../../protocol/extensions/resources.ts';
import type { SstpConnection } from '../../protocol/sstp/connection.ts';
import type { Message, SessionAddress } from '../../protocol/sstp/events.ts';
import { causeOf } from '../../runtime/causes.ts';
import { Wakeup } from '../../runtime/wakeup.ts';
import { SessionFeeder } from '../../sessions/session-feeder.ts';
import { SignalSender } from '../../sessions/signal-sender.ts';
import { queueKeyOf, recipientOf } from './deposit.ts';
import type { Collector } from './mailboxes.ts';
import type { QueueServices } from './services.ts';

/** A client that closes a session with messages outstanding is offered them again after this. */
const REOPEN_AFTER_CLOSE_MS = 1000;
/** One that refused the session may have no handler for its resource yet. */
const REOPEN_AFTER_REFUSAL_MS = 60_000;

export class Delivery implements Collector {
  readonly deviceUrl: string;
  readonly feeder: SessionFeeder;
  readonly signals: SignalSender;
  readonly cards: SignalSender;
  readonly #connection: SstpConnection;
  readonly #services: QueueServices;
  readonly #identitiesOfAccount = new Map<string, string[]>();
  /** The queues of files, which are held back behind envelopes. */
  readonly #files = new Map<string, SessionAddress>();
  readonly #collected = new Wakeup();

  constructor(
    connection: SstpConnection,
    services: QueueServices,
    deviceUrl: string,
    cards: SignalSender,
  ) {
    this.cards = cards;
    this.deviceUrl = deviceUrl;
    this.feeder = new SessionFeeder(connection);
    this.signals = new SignalSender(connection);
    this.#connection = connection;
    this.#services = services;
    services.mailboxes.attach(deviceUrl, this);
  }

  get identities(): string[] {
    return [...this.#identitiesOfAccount.values()].flat();
  }

  setIdentities(accountUrl: string, identityUrls: string[]): void {
    const { mailboxes } = this.#services;
    const before = this.#identitiesOfAccount.get(accountUrl) ?? [];
    this.#identitiesOfAccount.set(accountUrl, identityUrls);
    for (const url of before) if (!identityUrls.includes(url)) mailboxes.detach(url, this);
    for (const url of identityUrls) if (!before.includes(url)) mailboxes.attach(url, this);
  }

  /** Resolves once every envelope that waits now has been collected, or the connection has closed. One call at a time. */
  async drained(): Promise<void> {
    const { queues } = this.#services;
    const last = await queues.lastPosition();
    while (!this.#connection.isClosed) {
      const progress = this.#collected.wait();
      if ((await queues.oldestEnvelope([this.deviceUrl, ...this.identities])) > last) return;
      await progress;
    }
  }

  end(): void {
    this.#collected.wake();
    for (const accountUrl of this.#identitiesOfAccount.keys()) this.setIdentities(accountUrl, []);
    this.#services.mailboxes.detach(this.deviceUrl, this);
  }

  start(recipientUrl: string): void {
    const { queues, mailboxes } = this.#services;
    queues.addressesWaitingFor(recipientUrl).then((addresses) => {
      for (const address of addresses) mailboxes.wake(address);
    }, this.#fail);
  }

  stop(recipientUrl: string): void {
    this.feeder.drop(({ address }) => recipientOf(address) === recipientUrl);
  }

  wake(address: SessionAddress): void {
    const { queues } = this.#services;
    const key = queueKeyOf(address);
    if (address.resourceUrl === FILE_RESOURCE_URL) this.#files.set(key, address);
    this.feeder.feed(key, {
      address,
      read: async (page) => {
        const messages = await queues.read(address, page);
        // What held the files back may have expired.
        if (messages.length === 0) this.#onShorter(address);
        return messages;
      },
      acknowledged: (positions) => {
        queues.remove(positions);
        this.#onShorter(address);
      },
      interrupted: (reason) =>
        reason === 'Unknown' ? REOPEN_AFTER_REFUSAL_MS : REOPEN_AFTER_CLOSE_MS,
    });
  }

  sendAhead(
    address: SessionAddress,
    message: Message,
    position: Promise<number | undefined>,
  ): boolean {
    return this.feeder.sendAhead(queueKeyOf(address), message, position);
  }

  /** Wakes those who wait for envelopes to be gone: a drain, and the files that are held back. */
  #onShorter({ resourceUrl }: SessionAddress): void {
    if (resourceUrl !== ENVELOPE_RESOURCE_URL) return;
    this.#collected.wake();
    for (const address of this.#files.values()) this.#services.mailboxes.wake(address);
  }

  readonly #fail = (error: unknown): void => {
    this.#connection.close('InternalError', { detail: causeOf(error) });
  };
}
