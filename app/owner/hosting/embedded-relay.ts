/** A relay that runs inside the app, for "Host a team" and "Try it alone". */
import { once } from 'node:events';
import { rm } from 'node:fs/promises';
import { createServer } from 'node:net';
import type { AddressInfo } from 'node:net';
import { hostname, networkInterfaces } from 'node:os';
import type { Logger } from 'pino';
import { messageOf } from '../../api/carriers/carrier.ts';
import type { Input } from '../../api/commands/contract.ts';
import type { Hosting } from '../../api/model/model.ts';
import type { Self } from '../../client/profile/self.ts';
import { isHost } from '../../protocol/envelope/fields.ts';
import type { RelayPorts } from '../../protocol/envelope/fields.ts';
import { revokeDevice } from '../../relay/admin/devices.ts';
import type { RelayStore } from '../../relay/admin/relay-store.ts';
import { actOnUser, listUsers } from '../../relay/admin/users.ts';
import type { Relay } from '../../relay/relay.ts';
import type { Keyring } from '../../storage/keyring.ts';

/** Loaded on demand, since most profiles run no relay. */
const relayCode = () =>
  Promise.all([import('../../relay/admin/relay-store.ts'), import('../../relay/relay.ts')]);

const LOOPBACK = '127.0.0.1';

interface Surroundings {
  readonly log: Logger;
  readonly keyring?: Keyring;
}

export function addressesOfThisComputer(): string[] {
  const interfaces = Object.values(networkInterfaces()).flatMap((list) => list ?? []);
  const outward = interfaces.filter(({ family, internal }) => family === 'IPv4' && !internal);
  return [...outward.map(({ address }) => address), hostname()].filter(isHost);
}

/** A team whose address only this computer can reach isn't offered to the network either. */
export function bindFor(host: string): string | undefined {
  if (host === 'localhost') return LOOPBACK;
  return /^127(\.\d+){3}$|^::1$/.test(host) ? host : undefined;
}

/** The port if it can be opened, a free one for 0, and otherwise 0. */
async function tryPort(port: number, bind: string | undefined): Promise<number> {
  const server = createServer().listen({ port, host: bind });
  const [listening] = await Promise.allSettled([once(server, 'listening')]);
  if (listening.status === 'rejected') return 0;
  const opened = (server.address() as AddressInfo).port;
  await once(server.close(), 'close');
  return opened;
}

export class EmbeddedRelay {
  readonly store: RelayStore;
  /** Why it isn't running. */
  problem: string | undefined;
  readonly #log: Logger;
  #relay: Relay | undefined;
  /** Those that it was to open when it last started. */
  #triedPorts: number[] | undefined;

  private constructor(store: RelayStore, log: Logger) {
    this.store = store;
    this.#log = log;
  }

  /** Replaces what is in `folder`. Any free port stands in for SSTP's. The others are tried at each start. */
  static async create(
    folder: string,
    host: string,
    wanted: RelayPorts,
    { log, keyring }: Surroundings,
  ): Promise<EmbeddedRelay> {
    const bind = bindFor(host);
    const ports = {
      ...wanted,
      sstp: (await tryPort(wanted.sstp, bind)) || (await tryPort(0, bind)),
    };
    const [{ RelayStore }] = await relayCode();
    await rm(folder, { recursive: true, force: true });
    return new EmbeddedRelay(await RelayStore.create(folder, { host, bind, ports }, keyring), log);
  }

  static async open(folder: string, { log, keyring }: Surroundings): Promise<EmbeddedRelay> {
    const [{ RelayStore }] = await relayCode();
    return new EmbeddedRelay(await RelayStore.open(folder, keyring), log);
  }

  /** How this computer's own clients reach it, whatever becomes of its outward address. */
  get localAddress(): string {
    return this.store.configuration.bind ?? LOOPBACK;
  }

  async change(hostUrl: string, { id, action }: Input<'hosting.change'>): Promise<Hosting> {
    const { members } = await this.describe(hostUrl);
    if (members.some((each) => each.isHost && each.id === id.toLowerCase()))
      throw new Error('You cannot lock or remove yourself.');
    await actOnUser(this.store, id, action);
    return this.describe(hostUrl);
  }

  async revokeDevice(host: Self, { url, erase }: Input<'hosting.revokeDevice'>): Promise<Hosting> {
    if (url === host.deviceUrl)
      throw new Error('You cannot revoke the device that hosts the team.');
    await revokeDevice(this.store, url, erase);
    return this.describe(host.identity.url);
  }

  async describe(hostUrl: string): Promise<Hosting> {
    const { host, bind, ports, webUrl } = this.store.configuration;
    return {
      address: host,
      webUrl,
      isLocalOnly: bind !== undefined,
      ports: (['sstp', 'tunnel', 'http'] as const).map((purpose) => ({
        purpose,
        port: ports[purpose],
        isOpen: this.#relay?.ports.includes(ports[purpose]) ?? false,
        isNew: this.#triedPorts?.includes(ports[purpose]) === false,
      })),
      members: (await listUsers(this.store.database.reader)).map(
        ({ id, name, hasJoined, state, identityUrls, devices, expiresAt, lastSeen }) => ({
          id,
          name,
          hasJoined,
          isLocked: state === 'locked',
          isHost: identityUrls.includes(hostUrl),
          devices: devices.map(({ url, lastSeen }) => ({ url, lastSeen })),
          expiresAt,
          lastSeen,
        }),
      ),
    };
  }

  /** A failure is kept in `problem`, so that the profile still opens and shows its history. */
  async start(): Promise<void> {
    const mayDoWithout = (port: number): boolean => port !== this.store.configuration.ports.sstp;
    try {
      const [, { Relay }] = await relayCode();
      if (!this.#relay) this.#triedPorts = Object.values(this.store.configuration.ports);
      this.#relay ??= await Relay.start(this.store, { log: this.#log, mayDoWithout });
      this.problem = undefined;
    } catch (error) {
      this.problem = messageOf(error);
    }
  }

  async stop(): Promise<void> {
    await this.#relay?.stop();
    this.#relay = undefined;
  }

  async close(): Promise<void> {
    await this.stop();
    await this.store.close();
  }
}
