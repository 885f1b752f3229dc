/** The certificates of a relay and a management client, and the files in which they exchange them (MS-GRVSPMR 3.2.3). */
import { generateKeyPair, X509Certificate } from 'node:crypto';
import type { KeyObject } from 'node:crypto';
import { promisify } from 'node:util';
import { z } from 'zod';
import { createCertificate, encryptionKeyIn } from '../security/certificate.ts';
import { MalformedError } from '../wire/reader.ts';
import { publicKeyOf } from './secured.ts';
import type { PublicKeys } from './secured.ts';
import { attributeOf, bytesOf, canonical, element, parseXml } from './xml.ts';

const RSA = Buffer.from('RSA', 'utf16le');
const NAMES = { keyAlgorithm: RSA, algorithm: RSA };
const REGISTRY_KEY = String.raw`HKEY_LOCAL_MACHINE\SOFTWARE\Microsoft\Office Server\Groove\Groove Relay\Parameters\ManagementServers`;

export const managementKeys = z.object({
  certificatePem: z.string(),
  privateKeyPem: z.string(),
  encryptionKeyPem: z.string(),
});
export type ManagementKeys = z.infer<typeof managementKeys>;

const pkcs1Of = (key: KeyObject): Buffer => key.export({ type: 'pkcs1', format: 'der' });

export const derOf = (certificatePem: string): Buffer => new X509Certificate(certificatePem).raw;

export async function createManagementKeys(
  commonName: string,
  now: number,
): Promise<ManagementKeys> {
  const { publicKey, privateKey } = await promisify(generateKeyPair)('rsa', {
    modulusLength: 2048,
  });
  return {
    ...(await createCertificate(commonName, { key: pkcs1Of(publicKey), ...NAMES }, now)),
    encryptionKeyPem: privateKey.export({ type: 'pkcs8', format: 'pem' }).toString(),
  };
}

export function publicKeysIn(certificateDer: Buffer): PublicKeys {
  try {
    const encryption = encryptionKeyIn(certificateDer, NAMES) ?? Buffer.alloc(0);
    publicKeyOf(encryption);
    return { encryption, signing: pkcs1Of(new X509Certificate(certificateDer).publicKey) };
  } catch {
    throw new MalformedError('its certificate is damaged, or lacks an RSA encryption key');
  }
}

export interface ServerId {
  readonly relayUrl: string;
  readonly soapUrl: string;
  readonly soapCertificate: Buffer;
  readonly sstpCertificate: Buffer;
  /** The relay's three, with commas between. The schema has no place for them, so they follow it. */
  readonly ports?: string;
  /** Follows the ports, in hex, because a comment cannot hold every URL. */
  readonly webUrl?: string;
}

export function formatServerId({
  relayUrl,
  soapUrl,
  soapCertificate,
  sstpCertificate,
  ports,
  webUrl,
}: ServerId): string {
  const root = element('RelayAttributes', {
    IsRelay: 1,
    IsXMPPProxy: 0,
    RelayDeviceURL: relayUrl,
    SOAPCertificate: soapCertificate.toString('base64'),
    SOAPURL: soapUrl,
    SSTPCertificate: sstpCertificate.toString('base64'),
  });
  return [
    canonical(root).toString(),
    ports ? `<!-- ports ${ports} -->` : '',
    webUrl ? `<!-- web ${Buffer.from(webUrl).toString('hex')} -->` : '',
  ].join('');
}

export function parseServerId(text: string): ServerId {
  if (!text.includes('RelayAttributes'))
    throw new MalformedError('it is not what "furrow relay identity" prints');
  const root = parseXml(text);
  if (root.name !== 'RelayAttributes' || attributeOf(root, 'IsRelay') !== '1')
    throw new MalformedError('it does not describe a relay');
  const soapCertificate = bytesOf(root, 'SOAPCertificate');
  publicKeysIn(soapCertificate);
  const web = /<!--\s+web\s+([\da-f]+)\s+-->/.exec(text)?.[1];
  return {
    relayUrl: attributeOf(root, 'RelayDeviceURL'),
    soapUrl: attributeOf(root, 'SOAPURL'),
    soapCertificate,
    sstpCertificate: bytesOf(root, 'SSTPCertificate'),
    ports: /<!--\s+ports\s+(\d+,\d+,\d+)\s+-->/.exec(text)?.[1],
    webUrl: web && Buffer.from(web, 'hex').toString(),
  };
}

export const managerNameOf = (host: string): string => `${host}/gms.dll`;

/** The registry file of product note 5, which Groove's own relay imports. */
export function formatManagerId(host: string, guid: string, certificate: Buffer): string {
  return [
    'REGEDIT4',
    '',
    `[${REGISTRY_KEY}\\${managerNameOf(host)}]`,
    `"GUID"="${guid}"`,
    `"Organization"="${host}"`,
    `"ServerURL"="http://${managerNameOf(host)}"`,
    `"Certificate"=hex:${certificate.toString('hex').replace(/(..)(?=.)/g, '$1,')}`,
  ].join('\r\n');
}

export function parseManagerId(text: string): { name: string; certificate: Buffer } {
  const name = /\\ManagementServers\\([\w.:/-]{1,300})\]/i.exec(text)?.[1];
  const hex = /"Certificate"=hex:([\da-f,\\\s]+)/i.exec(text)?.[1];
  if (!name || !hex) throw new MalformedError('it is not what "furrow manage identity" prints');
  const certificate = Buffer.from(hex.replace(/[^\da-f]/gi, ''), 'hex');
  publicKeysIn(certificate);
  return { name: name.toLowerCase(), certificate };
}
