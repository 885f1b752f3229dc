/** The relay's side of SSTP Security, for one connection (MS-GRVSSTPS 3.3.5). */
import { isIdentityUrl, isSameUrl } from '../addressing/urls.ts';
import type { AttachResponseId, CloseReason } from '../sstp/codes.ts';
import type { Command } from '../sstp/commands.ts';
import type { SstpConnection } from '../sstp/connection.ts';
import type { SecurityCommand } from '../sstp/events.ts';
import { unlessMalformed } from '../wire/reader.ts';
import { NO_BYTES } from '../wire/writer.ts';
import { makeChallenge, openChallenge } from './challenge.ts';
import { digests, hmacOf, isSameSecret } from './digests.ts';
import type { DeviceParties, Parties } from './digests.ts';
import {
  decodeAccountMessage,
  decodeDeviceMessage,
  encodeAccountMessage,
  encodeDeviceMessage,
  isIdentityRegister,
} from './messages.ts';
import type { AccountMessage } from './messages.ts';
import { answerRegistration, verifyRegistration } from './registration.ts';
import type { Principal, Registry, RelaySecrets } from './registry.ts';

/** Attaches and registrations that one connection may start, which bounds its sessions too. */
const MAX_ATTEMPTS = 64;

export interface AuthenticationHost {
  readonly secrets: RelaySecrets;
  readonly registry: Registry;
  unixSeconds(): number;
  deviceAuthenticated(deviceUrl: string): void;
  /** Called when the account authenticates, and again whenever its identities change. */
  accountAuthenticated(accountUrl: string): Promise<void>;
}

interface AttachSession {
  readonly eventId: number;
  readonly parties: Parties;
  readonly challenge: AccountMessage<'SecAttach'>;
  /** Set once the account has been challenged in return. */
  relayNonce?: Buffer;
  account?: Principal;
}

export class RelayAuthentication {
  readonly #connection: SstpConnection;
  readonly #host: AuthenticationHost;
  readonly #attaches = new Map<number, AttachSession>();
  readonly #accounts = new Map<string, Principal>();
  #parties: DeviceParties;
  #connectNonce: Buffer | undefined;
  /** Every nonce sent under the device key. Any of them proves the device. */
  readonly #deviceNonces: Buffer[] = [];
  #isDeviceAuthenticated = false;
  #attempts = 0;

  constructor(connection: SstpConnection, host: AuthenticationHost) {
    this.#connection = connection;
    this.#host = host;
    this.#parties = { deviceUrl: '', relayUrl: '', fingerprint: host.secrets.fingerprint };
  }

  /** 3.3.5.1. A device that only sends or subscribes brings no token. */
  async onConnect({ token, targetDeviceUrl, sourceDeviceUrls }: Command<'Connect'>): Promise<void> {
    const [deviceUrl = ''] = sourceDeviceUrls;
    this.#parties = { ...this.#parties, deviceUrl, relayUrl: targetDeviceUrl };
    const answer = token.length === 0 ? NO_BYTES : await this.#answerSecConnect(token);
    if (answer) {
      this.#connection.accept(answer);
    } else {
      const failed = encodeDeviceMessage({ type: 'SecConnectResponseAuthenticationFailed' });
      this.#connection.refuse('AuthenticationFailed', { token: failed });
    }
  }

  async onCommand(command: SecurityCommand): Promise<void> {
    if (command.type === 'ConnectAuthenticate') this.#onConnectAuthenticate(command);
    else if (command.type === 'AttachAuthenticate') await this.#onAttachAuthenticate(command);
    else if (command.type === 'Register' && isIdentityRegister(command.token))
      await this.#onIdentityRegister(command);
    else if (++this.#attempts > MAX_ATTEMPTS)
      this.#connection.close('Rejected', { detail: 'too many attempts to sign in' });
    else if (command.type === 'Attach') await this.#onAttach(command);
    else if (command.type === 'Register') await this.#onRegister(command);
  }

  onSessionClosed(sessionId: number): void {
    this.#attaches.delete(sessionId);
  }

  async #answerSecConnect(token: Buffer): Promise<Buffer | undefined> {
    const message = unlessMalformed(() => decodeDeviceMessage(token));
    if (message?.type !== 'SecConnect') return undefined;
    const device = await this.#host.registry.device(this.#parties.deviceUrl);
    if (!device) return encodeDeviceMessage({ type: 'SecConnectResponseDeviceRegistrationNeeded' });

    const theirs = { ...message, encrypted: message.encryptedDeviceNonce };
    const deviceNonce = openChallenge(device.secretKey, digests.connect(this.#parties), theirs);
    if (!deviceNonce) return undefined;
    const { nonce, iv, hmac, encrypted } = makeChallenge(
      device.secretKey,
      digests.connectResponse(this.#parties),
    );
    this.#connectNonce = nonce;
    this.#deviceNonces.push(nonce);
    return encodeDeviceMessage({
      type: 'SecConnectResponse',
      iv,
      hmac,
      deviceNonce,
      encryptedRelayNonce: encrypted,
    });
  }

  /** 3.3.5.2 */
  #onConnectAuthenticate({ token }: Command<'ConnectAuthenticate'>): void {
    if (!this.#connectNonce) {
      this.#connection.close('ProtocolError', {
        detail: 'ConnectAuthenticate answers no challenge',
      });
      return;
    }
    const message = unlessMalformed(() => decodeDeviceMessage(token));
    if (
      message?.type === 'SecConnectAuthenticate' &&
      isSameSecret(message.relayNonce, this.#connectNonce)
    ) {
      this.#connectNonce = undefined;
      this.#authenticateDevice();
    } else {
      this.#connection.close('StaleConnectAuthenticate');
    }
  }

  /** 3.3.5.3. The traces answer an unknown account with AwaitingRegister, where the text says Ok. */
  async #onAttach({ eventId, accountUrl, token }: Command<'Attach'>): Promise<void> {
    const challenge = unlessMalformed(() => decodeAccountMessage(token));
    if (challenge?.type !== 'SecAttach') {
      this.#refuseAttach(eventId, 'AttachRejected');
      return;
    }
    const attach = { eventId, challenge, parties: { ...this.#parties, accountUrl } };
    this.#attaches.set(eventId, attach);

    const { registry } = this.#host;
    const account = await registry.account(accountUrl);
    if (!account) {
      this.#respond(eventId, 'AwaitingRegister', {
        type: 'SecAttachResponseAccountRegistrationNeeded',
      });
    } else if (await registry.isAccountOnDevice(accountUrl, this.#parties.deviceUrl)) {
      this.#challengeAccount(attach, account);
    } else {
      this.#respond(eventId, 'AwaitingRegister', {
        type: 'SecAttachResponseNewDeviceRegistrationNeeded',
      });
    }
  }

  #challengeAccount(attach: AttachSession, account: Principal): void {
    const { secretKey } = account;
    const { eventId, parties, challenge } = attach;
    const theirs = { ...challenge, encrypted: challenge.encryptedAccountNonce };
    const accountNonce = openChallenge(secretKey, digests.attach(parties), theirs);
    if (!accountNonce) {
      this.#refuseAttach(eventId, 'AccountUnknown');
      return;
    }
    const { nonce, iv, hmac, encrypted } = makeChallenge(
      secretKey,
      digests.attachResponse(parties),
    );
    Object.assign(attach, { relayNonce: nonce, account });
    this.#respond(eventId, 'Ok', {
      type: 'SecAttachResponse',
      iv,
      hmac,
      accountNonce,
      encryptedRelayNonce: encrypted,
    });
  }

  /** 3.3.5.4. This is also what authenticates a device that has just registered. */
  async #onAttachAuthenticate({ eventId, token }: Command<'AttachAuthenticate'>): Promise<void> {
    const attach = this.#attaches.get(eventId);
    const message = unlessMalformed(() => decodeAccountMessage(token));
    if (!attach?.relayNonce || message?.type !== 'SecAttachAuthenticate') {
      this.#closeSession(eventId, 'StaleAttachAuthenticate');
      return;
    }
    const isProven =
      isSameSecret(message.relayAccountNonce, attach.relayNonce) &&
      this.#deviceNonces.some((nonce) => isSameSecret(message.relayDeviceNonce, nonce));
    const account = isProven && attach.account;
    if (!account) {
      this.#refuseAttach(eventId, 'AttachRejected');
      return;
    }
    this.#accounts.set(account.url, account);
    this.#closeSession(eventId, 'NoReason');
    this.#authenticateDevice();
    await this.#host.accountAuthenticated(account.url);
  }

  /** 3.3.5.5 */
  async #onRegister({ eventId, token }: Command<'Register'>): Promise<void> {
    const request = unlessMalformed(() => decodeDeviceMessage(token));
    if (request?.type !== 'SecDeviceAccountRegister') {
      this.#closeSession(eventId, 'ProtocolError');
      return;
    }
    const attach = this.#attaches.get(eventId);
    if (!attach) {
      // MS-GRVSSTP 3.3.5.17
      this.#connection.close('TooManyUnknownSessionCmds', { detail: 'Register follows no Attach' });
      return;
    }
    // The answer decrypts under the device key with an IV that no signature covers. Given to a
    // replayed request, it would open any challenge meant for that device.
    const isProven =
      this.#isDeviceAuthenticated || !(await this.#host.registry.device(this.#parties.deviceUrl));
    if (!isProven) {
      this.#closeSession(eventId, 'DeviceAuthenticationFailed');
      return;
    }
    const registration = await verifyRegistration(request, attach.parties, this.#host);
    if (typeof registration === 'string') {
      this.#closeSession(eventId, registration);
      return;
    }
    const refusal = await this.#host.registry.register(registration);
    if (refusal) {
      this.#closeSession(eventId, refusal);
      return;
    }
    const answer = answerRegistration(
      request,
      attach.parties,
      registration,
      this.#host.unixSeconds(),
    );
    this.#deviceNonces.push(answer.relayNonce);
    this.#connection.security.send({ type: 'RegisterResponse', eventId, token: answer.token });
    if (!attach.relayNonce) this.#challengeAccount(attach, registration.account);
  }

  /** 3.3.5.6. The HMAC doesn't cover the lists, so the account must be authenticated on this connection. */
  async #onIdentityRegister({ eventId, token }: Command<'Register'>): Promise<void> {
    const message = unlessMalformed(() => decodeAccountMessage(token));
    if (message?.type !== 'SecIdentityRegister' || !this.#isGenuine(message)) {
      this.#closeSession(eventId, 'ProtocolError');
      return;
    }
    const { accountUrl, identities } = message;
    if (
      !(await this.#host.registry.updateIdentities(accountUrl, identities.add, identities.remove))
    ) {
      this.#closeSession(eventId, 'UserAuthenticationFailed');
      return;
    }
    await this.#host.accountAuthenticated(accountUrl);
    this.#connection.security.send({ type: 'RegisterResponse', eventId, token: NO_BYTES });
  }

  #isGenuine(message: AccountMessage<'SecIdentityRegister'>): boolean {
    const { accountUrl, relayUrl, timestamp } = message;
    const account = this.#accounts.get(accountUrl);
    if (!account || !isSameUrl(relayUrl, this.#parties.relayUrl)) return false;
    const covered = digests.identityRegister({ ...this.#parties, accountUrl, relayUrl }, timestamp);
    const isSigned = isSameSecret(message.hmac, hmacOf(account.secretKey, covered));
    return isSigned && message.identities.add.every(isIdentityUrl);
  }

  #authenticateDevice(): void {
    if (this.#isDeviceAuthenticated) return;
    this.#isDeviceAuthenticated = true;
    this.#host.deviceAuthenticated(this.#parties.deviceUrl);
  }

  #refuseAttach(eventId: number, responseId: AttachResponseId): void {
    this.#attaches.delete(eventId);
    this.#respond(eventId, responseId, { type: 'SecAttachResponseAuthenticationFailed' });
  }

  #respond(eventId: number, responseId: AttachResponseId, message: AccountMessage): void {
    const token = encodeAccountMessage(message);
    this.#connection.security.send({ type: 'AttachResponse', eventId, responseId, token });
  }

  #closeSession(eventId: number, reason: CloseReason): void {
    this.#attaches.delete(eventId);
    this.#connection.security.close(eventId, reason);
  }
}
