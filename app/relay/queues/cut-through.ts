/**
 * Passes a message on while it is being written, so that its recipient does not wait for the disk.
 * Its sender is still acknowledged only afterwards. What the last filing of a session found out must
 * show that the next will be accepted too, so this needs a database that no other process serves.
 */
import { keyIdsIn } from '../../protocol/envelope/header.ts';
import { FILE_RESOURCE_URL } from '../../protocol/extensions/resources.ts';
import { messageHeader } from '../../protocol/sstp/message-header.ts';
import { encode } from '../../protocol/wire/layout.ts';
import type { Filed, Route } from './enqueue.ts';
import { bytesCharged, isOutdated, recipientOf } from './deposit.ts';
import type { Deposit, Depositor } from './deposit.ts';
import type { Mailboxes } from './mailboxes.ts';
import type { Rules } from '../policy/rules.ts';

export class Shortcut {
  readonly #mailboxes: Mailboxes;
  readonly #rules: Rules;
  #routes = new WeakMap<Depositor, Route & { filedBytesThen: number }>();
  /** For all recipients, so no one of them has been left more. */
  #filedBytes = 0;
  #cardWrites = 0;

  constructor(mailboxes: Mailboxes, rules: Rules) {
    this.#mailboxes = mailboxes;
    this.#rules = rules;
  }

  learn({ routes, bytes }: Filed): void {
    this.#filedBytes += bytes;
    for (const [depositor, route] of routes)
      this.#routes.set(depositor, { ...route, filedBytesThen: this.#filedBytes });
  }

  /** A new card may name other devices and keys, so nothing is passed on until that is known. */
  closeDuring(cardWrite: Promise<unknown>): void {
    this.#cardWrites += 1;
    void Promise.allSettled([cardWrite]).then(() => {
      this.#cardWrites -= 1;
      this.#routes = new WeakMap();
    });
  }

  /** Every earlier deposit must have been filed. `filing` gives nothing if the write fails. */
  pass(deposit: Deposit, filing: Promise<Filed | undefined>): void {
    if (this.#cardWrites > 0) return;
    for (const address of this.#addressesFor(deposit)) {
      const url = recipientOf(address);
      const position = filing.then((filed) => filed?.firstPositions.get(url));
      if (this.#mailboxes.collectorOf(url)?.sendAhead(address, deposit, position))
        deposit.isAhead = true;
    }
  }

  #addressesFor(deposit: Deposit): Route['addresses'] {
    const { depositor, header, payload } = deposit;
    const route = this.#routes.get(depositor);
    // Files wait behind envelopes, which only a read of the queue sees to.
    if (!route || depositor.refusal || depositor.address.resourceUrl === FILE_RESOURCE_URL)
      return [];
    const bytes =
      route.storedBytes +
      this.#filedBytes -
      route.filedBytesThen +
      bytesCharged(encode(messageHeader, header), payload);
    const isAccepted =
      !this.#rules.isBarred(recipientOf(depositor.address)) &&
      route.addresses.every((address) => bytes <= this.#rules.quotaBytesOf(address)) &&
      (route.keyIds.length === 0 || !isOutdated(keyIdsIn(payload), route.keyIds));
    return isAccepted ? route.addresses : [];
  }
}
