/** What the relay's side of SSTP Security needs to know and to remember (MS-GRVSSTPS 3.3.1). */
import type { ElGamalPrivateKey } from './elgamal.ts';

export interface RelaySecrets {
  readonly elGamalKey: ElGamalPrivateKey;
  readonly fingerprint: Buffer;
}

/** A device or an account. */
export interface Principal {
  readonly url: string;
  readonly secretKey: Buffer;
  readonly publicKeys: Buffer;
}

export interface Registration {
  readonly device: Principal;
  readonly account: Principal;
  /** Absent when a known account adds a device. */
  readonly userPreAuthToken?: string;
}

export type RegistrationRefusal = 'UserAuthenticationFailed' | 'DeviceAuthenticationFailed';

export interface Registry {
  device(deviceUrl: string): Promise<Principal | undefined>;
  account(accountUrl: string): Promise<Principal | undefined>;
  isAccountOnDevice(accountUrl: string, deviceUrl: string): Promise<boolean>;
  /** Whether the token is unused and unexpired, or is already this account's. */
  admits(userPreAuthToken: string, accountUrl: string): Promise<boolean>;
  /** All or nothing. A known device or account must come with the keys that it has. */
  register(registration: Registration): Promise<RegistrationRefusal | undefined>;
  /** All or nothing. False if an identity is another account's. */
  updateIdentities(accountUrl: string, add: string[], remove: string[]): Promise<boolean>;
}
