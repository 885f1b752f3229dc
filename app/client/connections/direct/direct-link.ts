/** One SSTP connection with a contact's device, from either end. */
import type { TLSSocket } from 'node:tls';
import { parseTrustedCard } from '../../../protocol/envelope/card.ts';
import { isStatementsSession } from '../../../protocol/extensions/statements.ts';
import { Allowance } from '../../../protocol/sstp/allowance.ts';
import type { ConnectCloseReason } from '../../../protocol/sstp/codes.ts';
import type { Command } from '../../../protocol/sstp/commands.ts';
import type { ReceivedMessage, SstpEvent } from '../../../protocol/sstp/events.ts';
import { PRODUCT_VERSION } from '../../../runtime/product.ts';
import { SstpDriver } from '../../../sessions/sstp-driver.ts';
import {
  claimedDialer,
  dialerProof,
  PEER_HANDSHAKE_MS,
  provesDialer,
} from '../../../transport/tls/peer-tls.ts';
import type { ClientContext } from '../../store/context.ts';
import { findPerson, mayLink } from '../../store/conversation-rows.ts';
import { Channel } from '../channels/channel.ts';
import type { Receivers } from '../channels/channel.ts';
import { TeamComparison } from '../channels/team-comparison.ts';
import type { TeamLogStore } from '../channels/team-comparison.ts';

const MIB = 1024 * 1024;
const IDLE_MS = 10 * 60_000;
/** Short, because what is sent into a dead link takes the relay only once that has been noticed. */
const PEER_TIMERS = { handshakeMs: PEER_HANDSHAKE_MS, keepAliveSeconds: 2 };

export interface Peer {
  readonly contactId: number;
  readonly identityUrl: string;
  readonly deviceUrl: string;
  readonly isColleague: boolean;
}

export interface DirectLinkOwner {
  readonly context: ClientContext;
  readonly receivers: Receivers;
  readonly teamLog: TeamLogStore;
  /** Colleagues then tell each other who is out. */
  isRelayAway(): boolean;
  /** A contact's device has proved itself. Says whether this link is the one to keep. */
  admit(driver: DirectLink, peer: Peer): boolean;
  opened(channel: Channel, peer: Peer): void;
  closed(driver: DirectLink, channel: Channel | undefined): void;
}

export class DirectLink {
  readonly isOurs: boolean;
  peer: Peer | undefined;
  /** Whether any message has crossed it. */
  hasCarried = false;
  readonly #owner: DirectLinkOwner;
  readonly #stream: TLSSocket;
  readonly #driver: SstpDriver;
  readonly #idle = setTimeout(() => this.close('Idle'), IDLE_MS);
  #channel: Channel | undefined;
  #team: TeamComparison | undefined;

  /** With a `peer`, we have dialed, and it has proved itself already. */
  constructor(stream: TLSSocket, owner: DirectLinkOwner, peer?: Peer) {
    const { self } = owner.context;
    this.isOurs = peer !== undefined;
    this.peer = peer;
    this.#owner = owner;
    this.#stream = stream;
    this.#driver = new SstpDriver(
      stream,
      {
        role: 'client',
        isInitiator: this.isOurs,
        localUrl: self.deviceUrl,
        productVersion: `Furrow Client ${PRODUCT_VERSION}`,
        limits: {
          sessions: new Allowance(256),
          messageBytes: 2 * MIB,
          heldBytes: new Allowance(48 * MIB),
        },
        timers: PEER_TIMERS,
      },
      (event) => this.#handle(event),
    );
    if (peer) this.#driver.connection.connect(peer.deviceUrl, dialerProof(stream, self));
  }

  get ended(): Promise<unknown> {
    return this.#driver.ended;
  }

  close(reason: ConnectCloseReason): void {
    this.#driver.connection.close(reason);
  }

  #handle(event: SstpEvent): Promise<void> | undefined {
    if (event.type === 'connectRequested') return this.#onConnect(event.command);
    if (event.type === 'established' && this.peer) this.#open(this.peer);
    this.#team?.onEvent(event);
    if (event.type === 'message' && isStatementsSession(event.address))
      return this.#onStatements(event);
    if (event.type === 'message' || event.type === 'acknowledged') {
      this.hasCarried = true;
      this.#idle.refresh();
    }
    const pending = this.#channel?.handle(event);
    if (event.type === 'closed') {
      clearTimeout(this.#idle);
      this.#owner.closed(this, this.#channel);
    }
    return pending;
  }

  /** MS-GRVSSTP 3.1.5.1: a second connection from one device is answered Ok, and then closed. */
  async #onConnect({
    token,
    sourceDeviceUrls: [deviceUrl = ''],
  }: Command<'Connect'>): Promise<void> {
    const { connection } = this.#driver;
    const { context } = this.#owner;
    const person = await findPerson(context.database.reader, claimedDialer(token));
    if (connection.isClosed) return;
    const isProven =
      person &&
      mayLink(person, deviceUrl) &&
      provesDialer(this.#stream, token, { log: parseTrustedCard(person.card).log, deviceUrl });
    if (!isProven) {
      connection.refuse('ConnectRejected');
      return;
    }
    const peer = (this.peer = {
      contactId: person.id,
      identityUrl: person.identityUrl,
      deviceUrl,
      isColleague: context.isHome(person.relay),
    });
    connection.accept();
    if (this.#owner.admit(this, peer)) this.#open(peer);
    else this.close('CrossedConnections');
  }

  async #onStatements(message: ReceivedMessage): Promise<void> {
    await this.#team?.onMessage(message.payload);
    this.#driver.connection.inbound.complete(message);
  }

  #open(peer: Peer): void {
    const { context, teamLog } = this.#owner;
    if (peer.isColleague)
      this.#team = new TeamComparison(this.#driver.connection, context, teamLog, false);
    if (this.#owner.isRelayAway()) this.#team?.start();
    this.#channel = new Channel(
      this.#driver.connection,
      { kind: 'direct', ...peer },
      this.#owner.receivers,
    );
    this.#owner.opened(this.#channel, peer);
  }
}
