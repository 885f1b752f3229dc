/** What stays at the address of a relay that has been handed over. It signs nobody in, takes no message, and says where the relay is now. */
import type { Duplex } from 'node:stream';
import type { Logger } from 'pino';
import type { Announcement } from '../../protocol/envelope/announcement.ts';
import { STATEMENTS_RESOURCE_URL } from '../../protocol/extensions/resources.ts';
import {
  decodeStatementsMessage,
  encodeStatementsMessage,
  isStatementsSession,
  MAX_STATEMENTS_MESSAGE_BYTES,
} from '../../protocol/extensions/statements.ts';
import type { StatementsMessage } from '../../protocol/extensions/statements.ts';
import { Allowance } from '../../protocol/sstp/allowance.ts';
import type { SstpConnection } from '../../protocol/sstp/connection.ts';
import type { SstpEvent } from '../../protocol/sstp/events.ts';
import { PRODUCT_VERSION } from '../../runtime/product.ts';
import { SignalSender } from '../../sessions/signal-sender.ts';
import { SstpDriver } from '../../sessions/sstp-driver.ts';
import { RelayListener } from '../../transport/listener/relay-listener.ts';
import { createServerContext } from '../../transport/tls/pinned-tls.ts';
import { createWebContext } from '../../transport/tls/web-tls.ts';
import type { RelayStore } from '../admin/relay-store.ts';

const MAX_CONNECTIONS = 256;
const MAX_SESSIONS = 64;
const MAX_HELD_BYTES = 16 * 1024 * 1024;
/** A visitor who has not asked by then runs Furrow 0.1, and never will. */
const LONGEST_VISIT_MS = 30_000;

export class Signpost {
  readonly #url: string;
  readonly #announcement: Announcement;
  readonly #listener: RelayListener;
  readonly #heldBytes = new Allowance(MAX_HELD_BYTES);
  readonly #drivers = new Set<SstpDriver>();

  private constructor({ url, configuration }: RelayStore, announcement: Announcement, log: Logger) {
    const { certificatePem, privateKeyPem, webUrl } = configuration;
    const webContext = createWebContext(certificatePem, privateKeyPem);
    this.#url = url;
    this.#announcement = announcement;
    this.#listener = new RelayListener({
      relayUrl: url,
      answersTo: () => true,
      secureContext: createServerContext(certificatePem, privateKeyPem),
      webUrl,
      webContext: () => webContext,
      maxConnections: MAX_CONNECTIONS,
      maxPerAddress: MAX_CONNECTIONS,
      isBehindProxy: false,
      onStream: (stream) => this.#serve(stream),
      onError: (error) => log.error(error, 'cannot accept a connection'),
    });
  }

  /** On those of the ports that can be opened. The store may be closed afterwards. */
  static async start(
    store: RelayStore,
    { announcement, ports }: { announcement: Announcement; ports: number[] },
    log: Logger,
  ): Promise<Signpost> {
    const { bind } = store.configuration;
    const signpost = new Signpost(store, announcement, log);
    for (const port of new Set(ports))
      await signpost.#listener
        .listen(port, bind)
        .catch((error: unknown) => log.debug(error, 'cannot open a former port'));
    return signpost;
  }

  async stop(): Promise<void> {
    this.#listener.stopAccepting();
    for (const { connection } of this.#drivers) connection.close('Resting');
    await Promise.all(Array.from(this.#drivers, ({ ended }) => ended));
    this.#listener.close();
  }

  #serve(stream: Duplex): void {
    if (this.#drivers.size >= MAX_CONNECTIONS) {
      stream.destroy();
      return;
    }
    const heldBytes = new Allowance(MAX_STATEMENTS_MESSAGE_BYTES, this.#heldBytes);
    const sessions = new Allowance(MAX_SESSIONS);
    const driver: SstpDriver = new SstpDriver(
      stream,
      {
        role: 'relay',
        isInitiator: false,
        localUrl: this.#url,
        answersTo: () => true,
        productVersion: `Furrow Relay ${PRODUCT_VERSION}`,
        limits: { sessions, messageBytes: MAX_STATEMENTS_MESSAGE_BYTES, heldBytes },
      },
      (event) => {
        this.#handle(event, driver.connection, sender);
        return undefined;
      },
    );
    const sender = new SignalSender(driver.connection, STATEMENTS_RESOURCE_URL);
    const timer = setTimeout(() => driver.connection.close('Resting'), LONGEST_VISIT_MS);
    this.#drivers.add(driver);
    void driver.ended.then(() => {
      clearTimeout(timer);
      heldBytes.leavePool();
      this.#drivers.delete(driver);
    });
  }

  /** A refused member appeals. Other sessions are paused and not refused, so that their messages wait with the sender. */
  #handle(event: SstpEvent, connection: SstpConnection, sender: SignalSender): void {
    switch (event.type) {
      case 'connectRequested':
        if (event.command.token.length > 0) connection.refuse('ConnectRejected');
        else connection.accept();
        break;
      case 'sessionRequested':
        connection.inbound.accept(event.sessionId, { paused: !isStatementsSession(event.address) });
        break;
      case 'fanoutRequested':
        connection.inbound.accept(event.sessionId, { paused: true });
        break;
      case 'message':
        if (isStatementsSession(event.address))
          sender.tell(encodeStatementsMessage(this.#answerTo(event.payload)));
        break;
      case 'acknowledged':
        connection.close('Resting');
        break;
      default:
    }
  }

  #answerTo(payload: Buffer): StatementsMessage {
    const { credential, statement } = this.#announcement;
    return decodeStatementsMessage(payload)?.type === 'appeal'
      ? { type: 'appeal', statements: [statement], credential }
      : { type: 'address', credential, statement };
  }
}
