/** Passes the bus's events to the parts of this process that it concerns. */
import type { Queries } from '../../storage/store.ts';
import { SharedPresence } from '../cluster/shared-presence.ts';
import type { BusEvent, BusListener } from '../database/bus.ts';
import type { RelayServices } from './services.ts';

/** After this long without the bus, a node's clients are better off at another. */
const CUT_OFF_AFTER_MS = 15_000;

export interface ServingRelay {
  rulesChanged(): void;
  /** Has every client connect again. */
  restAll(): void;
  setCutOff(isCutOff: boolean): Promise<void> | undefined;
}

export class BusDispatcher implements BusListener {
  readonly #services: RelayServices;
  readonly #sql: Queries;
  readonly #relay: ServingRelay;
  /** Only in a cluster. */
  readonly #shared: SharedPresence | undefined;
  #disconnectedSince: number | undefined;

  constructor(services: RelayServices, sql: Queries, relay: ServingRelay) {
    this.#services = services;
    this.#sql = sql;
    this.#relay = relay;
    this.#shared = services.presence instanceof SharedPresence ? services.presence : undefined;
  }

  /** An event that only a newer node knows is passed over. */
  async onEvent(event: BusEvent): Promise<void> {
    const { mailboxes, presence, directory, deviceLinking } = this.#services;
    switch (event.type) {
      case 'stored':
        for (const address of event.addresses) mailboxes.wake(address);
        break;
      case 'card':
        directory.changed();
        await this.#tellCard(event.identityUrl);
        break;
      case 'rules':
        await this.#reloadRules();
        break;
      case 'statements':
        await this.#services.teamLog.reload();
        break;
      case 'run':
        this.#services.runs.onEvent(event.deviceUrl, event.run);
        break;
      case 'presence':
        this.#shared?.onEvent(event.deviceUrl, event.presence);
        break;
      case 'signal':
        for (const { deviceUrl, signals } of mailboxes.allOf(event.identityUrl))
          if (presence.presenceOf(deviceUrl)?.online !== false)
            signals.send(event.identityUrl, Buffer.from(event.payload, 'base64'));
        break;
      case 'knock':
      case 'heard':
      case 'answer':
        deviceLinking.onEvent(event.type, Buffer.from(event.payload, 'base64'));
    }
  }

  async catchUp(): Promise<void> {
    const { mailboxes, directory, queues } = this.#services;
    await this.#reloadRules();
    await this.#shared?.catchUp(this.#sql);
    directory.changed();
    const waiting = await Promise.all(mailboxes.recipientUrls.map(queues.addressesWaitingFor));
    for (const address of waiting.flat()) mailboxes.wake(address);
    await this.#relay.setCutOff(false);
    this.#disconnectedSince = undefined;
  }

  /** Clients hand back what the database has lost when they connect, by comparing with what is left. */
  async onFailover(): Promise<void> {
    this.#services.log.warn('the database has failed over');
    await this.#services.teamLog.reloadAll();
    this.#relay.restAll();
  }

  onError(error: unknown): void {
    this.#services.log.error(error, 'cannot follow the database');
    this.#disconnectedSince ??= performance.now();
    if (this.#shared && performance.now() - this.#disconnectedSince > CUT_OFF_AFTER_MS)
      void this.#relay.setCutOff(true);
  }

  async #reloadRules(): Promise<void> {
    const { rules, teamLog, directory } = this.#services;
    await rules.reload();
    this.#relay.rulesChanged();
    // Another process that changes a folder can say only that its rules have changed.
    const identityUrls = await teamLog.reload();
    if (identityUrls.length > 0) directory.changed();
    for (const identityUrl of new Set(identityUrls)) await this.#tellCard(identityUrl);
  }

  async #tellCard(identityUrl: string): Promise<void> {
    const { mailboxes, directory } = this.#services;
    const card = mailboxes.allOf(identityUrl).length > 0 && (await directory.cardOf(identityUrl));
    if (card) for (const { cards } of mailboxes.allOf(identityUrl)) cards.tell(Buffer.from(card));
  }
}
