/** The relay's checks on a SecDeviceAccountRegister, and its answer (MS-GRVSSTPS 3.3.5.5). */
import { isAccountUrl, isDeviceUrl } from '../addressing/urls.ts';
import { unlessMalformed } from '../wire/reader.ts';
import { makeChallenge } from './challenge.ts';
import { SECRET_KEY_BYTES, verifyDigest } from './client-keys.ts';
import { digests, hmacOf, isSameSecret } from './digests.ts';
import type { Parties } from './digests.ts';
import { elGamalDecrypt } from './elgamal.ts';
import { marc4 } from './marc4.ts';
import { encodeDeviceMessage } from './messages.ts';
import type { DeviceMessage } from './messages.ts';
import type {
  Principal,
  Registration,
  RegistrationRefusal,
  Registry,
  RelaySecrets,
} from './registry.ts';

type Request = DeviceMessage<'SecDeviceAccountRegister'>;

/** The account layer is checked first, so that a stranger can't make the relay decrypt anything. */
export async function verifyRegistration(
  request: Request,
  parties: Parties,
  relay: { secrets: RelaySecrets; registry: Registry },
): Promise<Registration | RegistrationRefusal> {
  const { accountLayer, timestamp } = request;
  const { secrets, registry } = relay;
  if (!request.fingerprint.equals(secrets.fingerprint) || !isDeviceUrl(parties.deviceUrl)) {
    return 'DeviceAuthenticationFailed';
  }
  if (request.accountUrl !== parties.accountUrl || !isAccountUrl(parties.accountUrl)) {
    return 'UserAuthenticationFailed';
  }
  const proveDevice = (): Principal | undefined =>
    prove(
      parties.deviceUrl,
      request,
      digests.deviceRegister(parties, request),
      request.encryptedDeviceKey,
      secrets,
    );

  if (accountLayer.type === 'SecAccountRegister') {
    const { userPreAuthToken, encryptedAccountKey } = accountLayer;
    if (!(await registry.admits(userPreAuthToken, parties.accountUrl)))
      return 'UserAuthenticationFailed';
    const covered = digests.accountRegister(parties, timestamp, accountLayer);
    const account = prove(parties.accountUrl, accountLayer, covered, encryptedAccountKey, secrets);
    const device = proveDevice();
    return account && device ? { account, device, userPreAuthToken } : 'DeviceAuthenticationFailed';
  }

  if (accountLayer.type !== 'SecAccountOnNewDevice') return 'UserAuthenticationFailed';
  const account = await registry.account(parties.accountUrl);
  const covered = digests.accountOnNewDevice(parties, timestamp);
  if (!account || !isSameSecret(accountLayer.hmac, hmacOf(account.secretKey, covered))) {
    return 'UserAuthenticationFailed';
  }
  const device = proveDevice();
  return device ? { account, device } : 'DeviceAuthenticationFailed';
}

function prove(
  url: string,
  { publicKeys, signature }: { publicKeys: Buffer; signature: Buffer },
  covered: Buffer,
  encryptedKey: Buffer,
  secrets: RelaySecrets,
): Principal | undefined {
  return unlessMalformed(() => {
    if (!verifyDigest(publicKeys, covered, signature)) return undefined;
    const secretKey = elGamalDecrypt(secrets.elGamalKey, encryptedKey);
    return secretKey.length === SECRET_KEY_BYTES ? { url, secretKey, publicKeys } : undefined;
  });
}

export function answerRegistration(
  request: Request,
  parties: Parties,
  { device, account }: Registration,
  timestamp: number,
): { token: Buffer; relayNonce: Buffer } {
  const challenge = makeChallenge(device.secretKey, digests.deviceRegisterResponse(parties));
  const token = encodeDeviceMessage({
    type: 'SecDeviceAccountRegisterResponse',
    accountLayer: {
      type: 'SecAccountRegisterResponse',
      timestamp,
      hmac: hmacOf(account.secretKey, digests.accountRegisterResponse(parties, timestamp)),
    },
    iv: challenge.iv,
    hmac: challenge.hmac,
    deviceNonce: marc4(device.secretKey, request.iv, request.encryptedDeviceNonce),
    encryptedRelayNonce: challenge.encrypted,
  });
  return { token, relayNonce: challenge.nonce };
}
