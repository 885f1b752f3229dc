/** Finds or makes the queues of a whole batch of deposits, in a few queries however many senders it has. */
import { ENVELOPE_RESOURCE_URL, FILE_RESOURCE_URL } from '../../protocol/extensions/resources.ts';
import type { SessionAddress } from '../../protocol/sstp/events.ts';
import { KEYS } from '../../storage/lookup.ts';
import type { Queries } from '../../storage/store.ts';
import { listedDevicesOf } from '../members/cards.ts';
import { queueColumnsOf, queueKeyOf, recipientOf } from './deposit.ts';
import type { Depositor } from './deposit.ts';

/** What a device or an identity has stored. */
export interface Holdings {
  bytes: number;
  queues: number;
}

export interface Queue {
  readonly address: SessionAddress;
  /** Shared by all the queues of its recipient. */
  readonly holdings: Holdings;
  /** Undefined if the recipient has too many queues to be given another. */
  id: number | undefined;
  isUsed: boolean;
}

/** Where a depositor's messages go, and the keys that they must be sealed for. */
export interface Destination {
  readonly queues: Queue[];
  readonly keyIds: string[];
}

/** `queueKeyOf` in SQL. */
const KEY = "recipient_url || ' ' || resource_url || ' ' || identity_url";

/** Furrow's own messages to an identity go to each device on its card. */
const isCopied = ({ deviceUrl, resourceUrl }: SessionAddress): boolean =>
  deviceUrl === '' && [ENVELOPE_RESOURCE_URL, FILE_RESOURCE_URL].includes(resourceUrl);

export async function destinationsOf(
  sql: Queries,
  depositors: Depositor[],
  queuesPerRecipient: number,
): Promise<Map<Depositor, Destination>> {
  const cards = await listedDevicesOf(
    sql,
    depositors.flatMap(({ address }) => (isCopied(address) ? address.identityUrl : [])),
  );
  const holdings = new Map<string, Holdings>();
  const queues = new Map<string, Queue>();

  function queueAt(address: SessionAddress): Queue {
    const [url, key] = [recipientOf(address), queueKeyOf(address)];
    const held = holdings.get(url) ?? { bytes: 0, queues: 0 };
    const queue = queues.get(key) ?? { address, holdings: held, id: undefined, isUsed: false };
    holdings.set(url, held);
    queues.set(key, queue);
    return queue;
  }

  function destinationOf({ address }: Depositor): Destination {
    const devices = isCopied(address) ? cards.get(address.identityUrl) : undefined;
    if (!devices?.length) return { queues: [queueAt(address)], keyIds: [] };
    const isEnvelope = address.resourceUrl === ENVELOPE_RESOURCE_URL;
    return {
      // A card may list a device twice.
      queues: [...new Set(devices.map(({ url }) => queueAt({ ...address, deviceUrl: url })))],
      keyIds: isEnvelope ? devices.map(({ keyId }) => keyId) : [],
    };
  }

  const destinations = new Map(depositors.map((each) => [each, destinationOf(each)]));
  await readHoldings(sql, holdings);
  const all = [...queues.values()];
  await readIds(
    sql,
    all.filter((queue) => queue.holdings.queues > 0),
  );
  await create(
    sql,
    all.filter(({ id }) => id === undefined),
    queuesPerRecipient,
  );
  return destinations;
}

async function readHoldings(sql: Queries, holdings: Map<string, Holdings>): Promise<void> {
  const rows = await sql.all<Holdings & { url: string }>(
    `SELECT recipient_url AS url, sum(bytes) AS bytes, count(*) AS queues
     FROM queues WHERE recipient_url IN ${KEYS} GROUP BY recipient_url`,
    JSON.stringify([...holdings.keys()]),
  );
  for (const { url, ...held } of rows) Object.assign(holdings.get(url) ?? {}, held);
}

async function readIds(sql: Queries, queues: Queue[]): Promise<void> {
  if (queues.length === 0) return;
  // No index serves the second test. Written so, PostgreSQL hashes its keys.
  const rows = await sql.all<{ id: number; key: string }>(
    `SELECT id, ${KEY} AS key FROM queues
     WHERE recipient_url IN ${KEYS} AND (${KEY} IN (SELECT CAST(value AS TEXT) FROM json_each(?2))) IS TRUE`,
    JSON.stringify([...new Set(queues.map(({ address }) => recipientOf(address)))]),
    JSON.stringify(queues.map(({ address }) => queueKeyOf(address))),
  );
  const ids = new Map(rows.map(({ key, id }) => [key, id]));
  for (const queue of queues) queue.id = ids.get(queueKeyOf(queue.address));
}

async function create(sql: Queries, wanted: Queue[], queuesPerRecipient: number): Promise<void> {
  const allowed = wanted.filter(({ holdings }) => holdings.queues++ < queuesPerRecipient);
  await sql.insertMany(
    'INSERT INTO queues (recipient_url, resource_url, identity_url, device_url)',
    allowed.map(({ address }) => [...queueColumnsOf(address), address.deviceUrl]),
  );
  await readIds(sql, allowed);
}
