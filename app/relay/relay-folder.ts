/** A relay's data folder: its settings, keys and invitations. Usable while another process serves it. */
import { randomBytes, X509Certificate } from 'node:crypto';
import { existsSync } from 'node:fs';
import { isIP } from 'node:net';
import { join } from 'node:path';
import { z } from 'zod';
import { faultOfName, isHost, pinOf } from '../protocol/envelope/fields.ts';
import type { RelayEndpoint } from '../protocol/envelope/fields.ts';
import {
  formatInvitation,
  MAX_INVITATION_LENGTH,
  TOKEN_BYTES,
  tokenOf,
} from '../protocol/envelope/invitation.ts';
import { generateElGamalKey } from '../protocol/security/elgamal.ts';
import { encodeRelayKey } from '../protocol/security/relay-key.ts';
import { relayUrlOf } from '../protocol/urls.ts';
import { Database } from '../storage/database.ts';
import type { Keyring } from '../storage/keyring.ts';
import { Secret } from '../storage/secret.ts';
import { saveInvitation } from './accounts.ts';
import { RELAY_SCHEMA } from './schema.ts';

const DAY_MS = 24 * 60 * 60 * 1000;
export const DEFAULT_INVITATION_MS = 7 * DAY_MS;
/** Clients trust the pin and not the dates, and a new certificate would cut all of them off. */
const CERTIFICATE_DAYS = 100 * 365;

const hexNumber = z.codec(z.string(), z.bigint(), {
  decode: (hex) => BigInt(`0x${hex}`),
  encode: (number) => number.toString(16),
});

const configuration = z.object({
  host: z.string(),
  bind: z.string().optional(),
  ports: z.object({ sstp: z.int(), tunnel: z.int(), http: z.int() }),
  certificatePem: z.string(),
  privateKeyPem: z.string(),
  elGamalKey: z.object({ p: hexNumber, g: hexNumber, x: hexNumber, y: hexNumber }),
});

const CONFIGURATION = new Secret('relay', configuration);

export type RelayConfiguration = z.output<typeof configuration>;
export type RelayAddress = Pick<RelayConfiguration, 'host' | 'bind' | 'ports'>;

const databasePath = (directory: string): string => join(directory, 'relay.sqlite');

export class RelayFolder {
  readonly directory: string;
  readonly database: Database;
  readonly configuration: RelayConfiguration;

  private constructor(directory: string, database: Database, found: RelayConfiguration) {
    this.directory = directory;
    this.database = database;
    this.configuration = found;
  }

  static async create(
    directory: string,
    address: RelayAddress,
    keyring?: Keyring,
  ): Promise<RelayFolder> {
    if (!isHost(address.host)) {
      throw new Error(
        `${JSON.stringify(address.host)} is not a host name or an IP address. Give one like relay.example.com, with no port.`,
      );
    }
    if (address.bind !== undefined && address.bind !== 'localhost' && !isIP(address.bind)) {
      throw new Error(
        `${JSON.stringify(address.bind)} is not an IP address to listen on. Give one of this computer's, or none for all.`,
      );
    }
    const made = { ...address, ...(await generateKeys(address.host)) };
    return RelayFolder.#load(directory, keyring, async (database) => {
      if (await CONFIGURATION.create(database, made)) return made;
      throw new Error(
        `${directory} already holds a relay. Serve that one, or choose another folder.`,
      );
    });
  }

  static async open(directory: string, keyring?: Keyring): Promise<RelayFolder> {
    const missing = `${directory} holds no relay. Create one with "furrow relay init".`;
    if (!existsSync(databasePath(directory))) throw new Error(missing);
    return RelayFolder.#load(directory, keyring, async (database) => {
      const found = await CONFIGURATION.read(database);
      if (!found) throw new Error(missing);
      return found;
    });
  }

  static async #load(
    directory: string,
    keyring: Keyring | undefined,
    configure: (database: Database) => Promise<RelayConfiguration>,
  ): Promise<RelayFolder> {
    const database = await Database.open(databasePath(directory), RELAY_SCHEMA, keyring);
    try {
      return new RelayFolder(directory, database, await configure(database));
    } catch (error) {
      await database.close();
      throw error;
    }
  }

  get url(): string {
    return relayUrlOf(this.configuration.host);
  }

  get endpoint(): RelayEndpoint {
    const { host, ports, certificatePem } = this.configuration;
    return { host, ports, pin: pinOf(new X509Certificate(certificatePem).raw) };
  }

  async invite(
    typedName: string,
    validForMs = DEFAULT_INVITATION_MS,
  ): Promise<{ invitation: string; token: string }> {
    const name = typedName.trim().normalize();
    const fault = faultOfName(name);
    if (fault) throw new Error(fault);

    const token = tokenOf(randomBytes(TOKEN_BYTES));
    const expiresAtSeconds = Math.floor((Date.now() + validForMs) / 1000);
    const invitation = formatInvitation({ relay: this.endpoint, token, expiresAtSeconds, name });
    if (invitation.length > MAX_INVITATION_LENGTH) {
      throw new Error(
        "This name and the relay's host name don't fit one invitation. Choose a shorter name.",
      );
    }
    await saveInvitation(this.database, { token, name, expiresAt: expiresAtSeconds * 1000 });
    return { invitation, token };
  }

  /** Everyone who has joined, and everyone who still may. */
  members(): Promise<{ name: string; hasJoined: 0 | 1; expiresAt: number }[]> {
    return this.database.reader.all(
      `SELECT name, account_url IS NOT NULL AS hasJoined, expires_at AS expiresAt FROM invitations
       WHERE account_url IS NOT NULL OR expires_at > ? ORDER BY name COLLATE NOCASE, expires_at`,
      Date.now(),
    );
  }

  close(): Promise<void> {
    return this.database.close();
  }
}

async function generateKeys(host: string): Promise<Omit<RelayConfiguration, keyof RelayAddress>> {
  // Loaded on demand, because it takes longer than the rest of a command's start.
  const { createRelayCertificate } = await import('../protocol/security/certificate.ts');
  const elGamalKey = generateElGamalKey();
  const certificate = await createRelayCertificate(relayUrlOf(host), encodeRelayKey(elGamalKey), {
    notBefore: new Date(Date.now() - DAY_MS),
    notAfter: new Date(Date.now() + CERTIFICATE_DAYS * DAY_MS),
  });
  return { ...certificate, elGamalKey };
}
