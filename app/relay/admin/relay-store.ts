/** A relay's settings, keys and data. Usable while other processes serve it. */
import { X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import { join } from 'node:path';
import { relayUrlOf } from '../../protocol/addressing/urls.ts';
import { isHost } from '../../protocol/envelope/fields.ts';
import type { RelayEndpoint } from '../../protocol/envelope/fields.ts';
import { newInvitation } from '../../protocol/envelope/invitation.ts';
import { generateElGamalKey } from '../../protocol/security/elgamal.ts';
import { encodeRelayKey } from '../../protocol/security/relay-key.ts';
import { authorityOf, pinOf } from '../../protocol/statements/credential.ts';
import type { RelayAuthority } from '../../protocol/statements/credential.ts';
import { tryLock } from '../../storage/file-lock.ts';
import type { FileLock } from '../../storage/file-lock.ts';
import type { Keyring } from '../../storage/keyring.ts';
import { isRoot, isThere, nearestTo } from '../../storage/ownership.ts';
import type { Store } from '../../storage/store.ts';
import type { Bus } from '../database/bus.ts';
import { CONFIGURATION, databasePath, isPostgres, MOVED, openLocation } from './store-location.ts';
import type { RelayAddress, RelayConfiguration, StoreLocation } from './store-location.ts';
import { addUser } from './users.ts';

const DAY_MS = 24 * 60 * 60 * 1000;
const DEFAULT_INVITATION_MS = 7 * DAY_MS;

export class RelayStore {
  /** Undefined in PostgreSQL. */
  readonly folder: string | undefined;
  readonly database: Store;
  readonly bus: Bus;
  #configuration: RelayConfiguration;
  #authority: RelayAuthority | undefined;

  private constructor({ folder, database, bus }: StoreLocation, found: RelayConfiguration) {
    this.folder = folder;
    this.database = database;
    this.bus = bus;
    this.#configuration = found;
  }

  static async create(
    location: string,
    address: RelayAddress,
    keyring?: Keyring,
  ): Promise<RelayStore> {
    checkHost(address.host);
    checkBind(address.bind);
    const made = { ...address, ...(await generateKeys(address.host)) };
    return RelayStore.#load(location, keyring, async ({ database, name }) => {
      if (await CONFIGURATION.create(database, made)) return made;
      throw new Error(
        `${name} already holds a relay. Serve that one, or choose another ${isPostgres(location) ? 'database' : 'folder'}.`,
      );
    });
  }

  static async open(location: string, keyring?: Keyring): Promise<RelayStore> {
    const advice = `holds no relay. Create one with "furrow relay init"${isPostgres(location) ? ', or bring one with "furrow relay move"' : ''}.`;
    if (!isPostgres(location) && !isThere(databasePath(location)))
      throw new Error(`${location} ${advice}`);
    return RelayStore.#load(location, keyring, async ({ database, name }) => {
      const found = await CONFIGURATION.read(database);
      if (!found) throw new Error(`${name} ${advice}`);
      if (await MOVED.read(database.reader))
        throw new Error(`The relay in ${name} has moved to PostgreSQL. Give its --database.`);
      return found;
    });
  }

  static async exists(location: string): Promise<boolean> {
    if (!isPostgres(location) && !isThere(databasePath(location))) return false;
    const { database } = await openLocation(location);
    return (await CONFIGURATION.read(database).finally(() => database.close())) !== undefined;
  }

  static async #load(
    location: string,
    keyring: Keyring | undefined,
    configure: (opened: StoreLocation) => Promise<RelayConfiguration>,
  ): Promise<RelayStore> {
    const opened = await openLocation(location, keyring);
    try {
      return new RelayStore(opened, await configure(opened));
    } catch (error) {
      await opened.database.close();
      throw error;
    }
  }

  /** A folder is served by one process at a time. */
  async lock(): Promise<FileLock | undefined> {
    if (this.folder === undefined) return undefined;
    const lock = await tryLock(join(this.folder, 'serving.lock'));
    if (lock) return lock;
    throw new Error(
      `Another process already serves ${this.folder}, so port ${this.configuration.ports.sstp} is in use. Stop that one first.`,
    );
  }

  get isRoots(): boolean {
    return (
      this.folder !== undefined && isRoot() && nearestTo(databasePath(this.folder)).stats.uid === 0
    );
  }

  get configuration(): RelayConfiguration {
    return this.#configuration;
  }

  /** Another process may have changed the relay's address. */
  async reload(): Promise<void> {
    this.#configuration = (await CONFIGURATION.read(this.database)) ?? this.#configuration;
  }

  get url(): string {
    return relayUrlOf(this.configuration.host);
  }

  get authority(): RelayAuthority {
    return (this.#authority ??= authorityOf(this.configuration));
  }

  get endpoint(): RelayEndpoint {
    const { host, ports, webUrl, certificatePem } = this.configuration;
    const pin = pinOf(new X509Certificate(certificatePem).raw);
    return { host, ports, pin, ...(webUrl && { webUrl }) };
  }

  async invite(
    typedName: string,
    validForMs = DEFAULT_INVITATION_MS,
  ): Promise<{ invitation: string; token: string }> {
    const issued = newInvitation(this.endpoint, typedName, Date.now() + validForMs);
    await this.database.transaction((sql) => addUser(sql, issued));
    return { invitation: issued.invitation, token: issued.token };
  }

  close(): Promise<void> {
    return this.database.close();
  }
}

export function checkHost(host: string): void {
  if (isHost(host)) return;
  throw new Error(
    `${JSON.stringify(host)} is not a host name or an IP address. Give one like relay.example.com, with no port.`,
  );
}

export function checkBind(bind: string | undefined): void {
  if (bind === undefined || bind === 'localhost' || isIP(bind)) return;
  throw new Error(
    `${JSON.stringify(bind)} is not an IP address to listen on. Give one of this computer's, or none for all.`,
  );
}

async function generateKeys(host: string): Promise<Omit<RelayConfiguration, keyof RelayAddress>> {
  // Loaded on demand, because it takes longer than the rest of a command's start.
  const { createRelayCertificate } = await import('../../protocol/security/certificate.ts');
  const elGamalKey = generateElGamalKey();
  const certificate = await createRelayCertificate(
    relayUrlOf(host),
    encodeRelayKey(elGamalKey),
    Date.now(),
  );
  return { ...certificate, elGamalKey };
}
