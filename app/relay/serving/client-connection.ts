/** One client's connection to the relay. It passes each SSTP event to the part that it concerns. */
import type { Duplex } from 'node:stream';
import { isDirectorySession } from '../../protocol/extensions/directory.ts';
import { isMailboxSession } from '../../protocol/extensions/mailbox.ts';
import {
  CARD_RESOURCE_URL,
  isBetweenEnds,
  RENDEZVOUS_RESOURCE_URL,
} from '../../protocol/extensions/resources.ts';
import { isStatementsSession } from '../../protocol/extensions/statements.ts';
import { isPresenceSession } from '../../protocol/presence/messages.ts';
import { PresenceServer } from '../../protocol/presence/presence-server.ts';
import { RelayAuthentication } from '../../protocol/security/relay-authentication.ts';
import { Allowance } from '../../protocol/sstp/allowance.ts';
import type { Command } from '../../protocol/sstp/commands.ts';
import type { SstpConnection } from '../../protocol/sstp/connection.ts';
import type {
  Closure,
  ReceivedMessage,
  SessionOwner,
  SstpEvent,
} from '../../protocol/sstp/events.ts';
import { PRODUCT_VERSION } from '../../runtime/product.ts';
import { Intake } from '../../sessions/intake.ts';
import { SignalSender } from '../../sessions/signal-sender.ts';
import { SstpDriver } from '../../sessions/sstp-driver.ts';
import type { Origin } from '../../transport/listener/relay-listener.ts';
import { Fanout } from '../fanout/fanout.ts';
import { Delivery } from '../queues/delivery.ts';
import { Deposits } from '../queues/deposits.ts';
import { DirectoryServer } from './directory-server.ts';
import { MailboxServer } from './mailbox-server.ts';
import { RevocationFeed } from './revocation-feed.ts';
import type { RelayServices } from './services.ts';
import { StatementsServer } from './statements-server.ts';

const TRY_LATER_SECONDS = 10;
const INACTIVE_SECONDS = 3;
/** A relay that stops is usually restarting. */
const RESTING_SECONDS = 1;

export class ClientConnection {
  readonly ended: Promise<unknown>;
  readonly mailbox: MailboxServer;
  readonly #connection: SstpConnection;
  readonly #services: RelayServices;
  readonly #origin: Origin;
  readonly #isRelayFull: boolean;
  /** Until the device authenticates, these also draw on what all strangers share. */
  readonly #allowances: RelayServices['strangers'];
  readonly #authentication: RelayAuthentication;
  readonly #presence: PresenceServer;
  readonly #deposits: Deposits;
  readonly #fanout: Fanout;
  readonly #directory: DirectoryServer;
  readonly #statements: StatementsServer;
  readonly #cards: SignalSender;
  readonly #rendezvous: SignalSender;
  readonly #senders: SessionOwner[];
  #delivery: Delivery | undefined;
  #claimedUrls: string[] = [];

  constructor(stream: Duplex, origin: Origin, services: RelayServices, isRelayFull: boolean) {
    const { limits, strangers } = services;
    this.#services = services;
    this.#origin = origin;
    this.#isRelayFull = isRelayFull;
    const { heldBytes, sessions, subscriptions } = (this.#allowances = {
      heldBytes: new Allowance(limits.heldBytesPerConnection, strangers.heldBytes),
      sessions: new Allowance(limits.sessionsPerConnection, strangers.sessions),
      subscriptions: new Allowance(limits.subscriptionsPerConnection, strangers.subscriptions),
      fanoutEntries: new Allowance(limits.fanoutEntriesPerConnection, strangers.fanoutEntries),
    });

    const driver = new SstpDriver(
      stream,
      {
        role: 'relay',
        isInitiator: false,
        localUrl: services.url,
        answersTo: services.addresses.answersTo,
        productVersion: `Furrow Relay ${PRODUCT_VERSION}`,
        limits: { sessions, messageBytes: limits.messageBytes, heldBytes },
      },
      (event) => this.#handle(event),
    );
    this.ended = driver.ended;
    this.#connection = driver.connection;
    const intake = new Intake(driver.connection);
    this.#cards = new SignalSender(driver.connection, CARD_RESOURCE_URL);
    this.#rendezvous = new SignalSender(driver.connection, RENDEZVOUS_RESOURCE_URL);
    this.#deposits = new Deposits(driver.connection, services, intake, this.#cards);
    this.#fanout = new Fanout(driver.connection, services, intake, this.#allowances);
    this.#statements = new StatementsServer(
      driver.connection,
      services,
      new RevocationFeed(services, this.#cards, subscriptions),
      () => (this.#isMember ? this.deviceUrl : undefined),
    );
    this.#directory = new DirectoryServer(
      driver.connection,
      services,
      () => this.#delivery,
      (privacy) => this.#presence.setPrivacy(privacy),
    );
    this.#presence = new PresenceServer(driver.connection, {
      table: services.presence,
      subscriptions,
      translated: { translatedAddress: origin.address, translatedPort: origin.port },
      scheduleFlush: () => services.notifications.add(() => this.#presence.flush()),
    });
    this.mailbox = new MailboxServer(driver.connection, services, () => this.deviceUrl);
    this.#senders = [
      this.mailbox.sender,
      this.#presence,
      this.#directory,
      this.#cards,
      this.#statements,
      this.#rendezvous,
    ];
    this.#authentication = new RelayAuthentication(driver.connection, {
      secrets: services.secrets,
      registry: services.accounts,
      unixSeconds: () => Math.floor(Date.now() / 1000),
      deviceAuthenticated: (deviceUrl) => this.#onDeviceAuthenticated(deviceUrl),
      accountAuthenticated: async (accountUrl) => {
        this.#delivery?.setIdentities(accountUrl, await services.accounts.identitiesOf(accountUrl));
        this.enforceRules();
        const identityUrls = this.#delivery?.identities ?? [];
        if (this.#isMember) this.#presence.setSubscriber({ kind: 'member', identityUrls });
      },
    });
  }

  /** While it is authenticated. */
  get deviceUrl(): string | undefined {
    return this.#connection.isClosed ? undefined : this.#delivery?.deviceUrl;
  }

  enforceRules(): void {
    if (this.#isBarred) this.#connection.close('Rejected');
    else if (!this.#services.rules.policy.isActive) this.rest();
  }

  rest(): void {
    this.#connection.close('Resting', { returnSeconds: RESTING_SECONDS });
  }

  #handle(event: SstpEvent): Promise<void> | undefined {
    switch (event.type) {
      case 'connectRequested':
        return this.#onConnect(event.command);
      case 'security':
        return this.#authentication.onCommand(event.command);
      case 'sessionRequested':
        if (isPresenceSession(event.address)) this.#presence.onSessionRequested(event.sessionId);
        else if (isDirectorySession(event.address))
          this.#directory.onSessionRequested(event.sessionId);
        else if (
          isBetweenEnds(event.address, RENDEZVOUS_RESOURCE_URL) ||
          isMailboxSession(event.address) ||
          isStatementsSession(event.address)
        )
          this.#connection.inbound.accept(event.sessionId);
        else return this.#deposits.onSessionRequested(event.sessionId, event.address);
        break;
      case 'fanoutRequested':
        return this.#fanout.onRequested(event, this.#isMember);
      case 'message':
        if (this.#fanout.has(event.sessionId)) return this.#fanout.onMessage(event);
        if (isDirectorySession(event.address)) return this.#directory.onMessage(event);
        if (isStatementsSession(event.address)) return this.#statements.onMessage(event);
        if (isMailboxSession(event.address)) return this.mailbox.onMessage(event);
        if (isPresenceSession(event.address)) this.#presence.onMessage(event);
        else if (isBetweenEnds(event.address, RENDEZVOUS_RESOURCE_URL)) this.#onRendezvous(event);
        else return this.#deposits.onMessage(event);
        break;
      case 'acknowledged':
        for (const sender of this.#senders) sender.onAcknowledged(event.sessionId, event.count);
        break;
      case 'sessionClosed':
        this.#authentication.onSessionClosed(event.sessionId);
        this.#deposits.onSessionClosed(event.sessionId);
        this.#fanout.onSessionClosed(event.sessionId);
        for (const sender of this.#senders) sender.onSessionClosed(event.sessionId, event.reason);
        break;
      case 'closed':
        this.#onClosed(event.closure);
        break;
      default:
    }
    return undefined;
  }

  async #onConnect(command: Command<'Connect'>): Promise<void> {
    const { rules, requiresTls, peers } = this.#services;
    this.#claimedUrls = command.sourceDeviceUrls;
    if (command.token.length > 0) this.#presence.setSubscriber({ kind: 'signing in' });
    if (this.#isBarred || (requiresTls && !this.#origin.isSecure))
      this.#connection.refuse('ConnectRejected');
    else if (this.#isRelayFull)
      this.#connection.refuse('TryLater', { retrySeconds: TRY_LATER_SECONDS });
    else if (!rules.policy.isActive)
      this.#connection.refuse('TryLater', { retrySeconds: INACTIVE_SECONDS });
    else {
      this.#connection.offersSingleHop = (await peers()).length > 0;
      await this.#authentication.onConnect(command);
    }
  }

  get #isBarred(): boolean {
    return [...this.#claimedUrls, ...(this.#delivery?.identities ?? [])].some((url) =>
      this.#services.rules.isBarred(url),
    );
  }

  #noteSeen(): void {
    const { accounts, log } = this.#services;
    if (this.#delivery)
      accounts
        .noteSeen([this.#delivery.deviceUrl])
        .catch((error: unknown) => log.error(error, 'cannot note a sign-in'));
  }

  #onRendezvous(message: ReceivedMessage): void {
    const { deviceLinking } = this.#services;
    if (this.#isMember) deviceLinking.fromMember(this.#rendezvous, message.payload);
    else deviceLinking.fromVisitor(this.#rendezvous, message.payload);
    this.#connection.inbound.complete(message);
  }

  get #isMember(): boolean {
    return (this.#delivery?.identities.length ?? 0) > 0;
  }

  #onDeviceAuthenticated(deviceUrl: string): void {
    this.#leaveStrangers();
    this.#delivery = new Delivery(this.#connection, this.#services, deviceUrl, this.#cards);
    this.#senders.push(this.#delivery.feeder, this.#delivery.signals);
    this.#presence.deviceAuthenticated(deviceUrl);
    this.#noteSeen();
  }

  #onClosed(closure: Closure): void {
    this.#presence.end();
    this.#directory.end();
    this.#statements.end();
    this.mailbox.end();
    this.#fanout.end();
    this.#services.deviceLinking.leave(this.#rendezvous);
    this.#delivery?.end();
    this.#noteSeen();
    this.#leaveStrangers();
    const level = closure.by === 'us' && closure.reason === 'InternalError' ? 'error' : 'debug';
    this.#services.log[level]({ ...this.#origin, ...closure }, 'connection closed');
  }

  #leaveStrangers(): void {
    for (const allowance of Object.values(this.#allowances)) allowance.leavePool();
  }
}
