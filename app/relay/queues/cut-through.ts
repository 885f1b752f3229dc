/**
 * Passes a message on while it is being written, so that its recipient does not wait for the disk.
 * Its sender is still acknowledged only afterwards. What the last write of a session found out must
 * show that the next will be accepted too, so this needs a database that no other process serves.
 */
import { keyIdsIn } from '../../protocol/envelope/header.ts';
import { FILE_RESOURCE_URL } from '../../protocol/extensions/resources.ts';
import { messageHeader } from '../../protocol/sstp/message-header.ts';
import { encode } from '../../protocol/wire/layout.ts';
import type { Rules } from '../policy/rules.ts';
import { bytesCharged, isOutdated, recipientOf } from './deposit.ts';
import type { Deposit, Depositor } from './deposit.ts';
import type { DestinationState, Enqueued } from './enqueue.ts';
import type { Mailboxes } from './mailboxes.ts';

export class CutThrough {
  readonly #mailboxes: Mailboxes;
  readonly #rules: Rules;
  #destinations = new WeakMap<Depositor, DestinationState & { enqueuedBytesThen: number }>();
  /** For all recipients, so no one of them has been left more. */
  #enqueuedBytes = 0;
  #cardWrites = 0;

  constructor(mailboxes: Mailboxes, rules: Rules) {
    this.#mailboxes = mailboxes;
    this.#rules = rules;
  }

  learn({ destinations, bytes }: Enqueued): void {
    this.#enqueuedBytes += bytes;
    for (const [depositor, destination] of destinations)
      this.#destinations.set(depositor, { ...destination, enqueuedBytesThen: this.#enqueuedBytes });
  }

  /** A new card may name other devices and keys, so nothing is passed on until that is known. */
  closeDuring(cardWrite: Promise<unknown>): void {
    this.#cardWrites += 1;
    void Promise.allSettled([cardWrite]).then(() => {
      this.#cardWrites -= 1;
      this.#destinations = new WeakMap();
    });
  }

  /** Every earlier deposit must have been enqueued. `enqueuing` gives nothing if the write fails. */
  pass(deposit: Deposit, enqueuing: Promise<Enqueued | undefined>): void {
    if (this.#cardWrites > 0) return;
    for (const address of this.#addressesFor(deposit)) {
      const url = recipientOf(address);
      const position = enqueuing.then((enqueued) => enqueued?.firstPositions.get(url));
      if (this.#mailboxes.collectorOf(url)?.sendAhead(address, deposit, position))
        deposit.isAhead = true;
    }
  }

  #addressesFor(deposit: Deposit): DestinationState['addresses'] {
    const { depositor, header, payload } = deposit;
    const destination = this.#destinations.get(depositor);
    // Files wait behind envelopes, which only a read of the queue sees to.
    if (!destination || depositor.refusal || depositor.address.resourceUrl === FILE_RESOURCE_URL)
      return [];
    const bytes =
      destination.storedBytes +
      this.#enqueuedBytes -
      destination.enqueuedBytesThen +
      bytesCharged(encode(messageHeader, header), payload);
    const isAccepted =
      !this.#rules.isBarred(recipientOf(depositor.address)) &&
      destination.addresses.every((address) => bytes <= this.#rules.quotaBytesOf(address)) &&
      (destination.keyIds.length === 0 || !isOutdated(keyIdsIn(payload), destination.keyIds));
    return isAccepted ? destination.addresses : [];
  }
}
