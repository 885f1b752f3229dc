/**
 * The client's side of SSTP Security (MS-GRVSSTPS 3.2). It registers whatever the relay doesn't know.
 *
 *   connecting ─▶ attaching ─▶ registeringIdentities ─▶ authenticated
 *                  │    ▲
 *                  ▼    │  for a new account, or an account on a new device
 *                registering
 */
import type { ConnectCloseReason } from '../sstp/codes.ts';
import type { Command } from '../sstp/commands.ts';
import type { SstpConnection } from '../sstp/connection.ts';
import type { SecurityCommand, SessionEnd, SstpEvent } from '../sstp/events.ts';
import { Violation } from '../sstp/rules.ts';
import { NO_BYTES } from '../wire/writer.ts';
import { encryptNonce, makeChallenge, openChallenge } from './challenge.ts';
import { signDigest } from './client-keys.ts';
import type { ClientKeys } from './client-keys.ts';
import { digests, hmacOf, isSameSecret } from './digests.ts';
import type { Parties } from './digests.ts';
import { elGamalEncrypt } from './elgamal.ts';
import {
  decodeAccountMessage,
  decodeDeviceMessage,
  encodeAccountMessage,
  encodeDeviceMessage,
} from './messages.ts';
import type { AccountMessage } from './messages.ts';
import { decodeRelayKey, fingerprintOf } from './relay-key.ts';

export interface Credentials {
  readonly relayUrl: string;
  /** The DER of the encryption key in the relay's certificate. */
  readonly relayKey: Buffer;
  readonly device: ClientKeys;
  readonly account: ClientKeys;
  readonly identityUrls: string[];
  readonly userPreAuthToken: string;
}

interface Attach {
  readonly eventId: number;
  readonly accountNonce: Buffer;
}

type State =
  | { step: 'connecting'; deviceNonce: Buffer }
  | ({ step: 'attaching'; relayDeviceNonce: Buffer } & Attach)
  | ({ step: 'registering'; deviceNonce: Buffer } & Attach)
  | { step: 'registeringIdentities'; eventId: number }
  | { step: 'authenticated' };

export class ClientAuthentication {
  readonly #connection: SstpConnection;
  readonly #credentials: Credentials;
  readonly #parties: Parties;
  readonly #timestamp: number;
  #state: State;

  /** Sends Connect. A failure closes the connection, with the reason in its `closed` event. */
  constructor(connection: SstpConnection, credentials: Credentials, unixSeconds: number) {
    const { device, account, relayUrl, relayKey } = credentials;
    this.#connection = connection;
    this.#credentials = credentials;
    this.#timestamp = unixSeconds;
    this.#parties = {
      relayUrl,
      deviceUrl: device.url,
      accountUrl: account.url,
      fingerprint: fingerprintOf(relayKey),
    };

    const { nonce, iv, hmac, encrypted } = makeChallenge(
      device.secretKey,
      digests.connect(this.#parties),
    );
    this.#state = { step: 'connecting', deviceNonce: nonce };
    const token = encodeDeviceMessage({
      type: 'SecConnect',
      iv,
      hmac,
      encryptedDeviceNonce: encrypted,
    });
    connection.connect(relayUrl, token);
  }

  /** Returns true for the one event that completes authentication. */
  handle(event: SstpEvent): boolean {
    const wasAuthenticated = this.#state.step === 'authenticated';
    try {
      if (event.type === 'established') this.#onConnectResponse(event.command);
      if (event.type === 'security') this.#onCommand(event.command);
      if (event.type === 'sessionClosed') this.#onClose(event.sessionId, event.reason);
    } catch (error) {
      this.#connection.closeFor(error);
    }
    return !wasAuthenticated && this.#state.step === 'authenticated';
  }

  #onConnectResponse({ token }: Command<'ConnectResponse'>): void {
    const message = decodeDeviceMessage(token);
    if (message.type === 'SecConnectResponseDeviceRegistrationNeeded') {
      this.#attach(NO_BYTES);
      return;
    }
    if (message.type !== 'SecConnectResponse' || this.#state.step !== 'connecting') {
      throw new Violation('DeviceAuthenticationFailed', `the relay answered ${message.type}`);
    }
    const relayNonce = this.#openAnswer('device', digests.connectResponse(this.#parties), message);
    expectEcho(message.deviceNonce, this.#state.deviceNonce, 'device');
    this.#connection.security.send({
      type: 'ConnectAuthenticate',
      token: encodeDeviceMessage({ type: 'SecConnectAuthenticate', relayNonce }),
    });
    this.#attach(relayNonce);
  }

  #attach(relayDeviceNonce: Buffer): void {
    const { account, relayUrl } = this.#credentials;
    const { nonce, iv, hmac, encrypted } = makeChallenge(
      account.secretKey,
      digests.attach(this.#parties),
    );
    const eventId = this.#connection.security.open();
    this.#state = { step: 'attaching', eventId, accountNonce: nonce, relayDeviceNonce };
    this.#connection.security.send({
      type: 'Attach',
      eventId,
      resourceUrl: relayUrl,
      accountUrl: account.url,
      token: encodeAccountMessage({
        type: 'SecAttach',
        iv,
        hmac,
        encryptedAccountNonce: encrypted,
      }),
    });
  }

  #onCommand(command: SecurityCommand): void {
    const state = this.#state;
    if (command.type === 'AttachResponse') {
      const message = decodeAccountMessage(command.token);
      if (message.type === 'SecAttachResponseAuthenticationFailed') {
        throw new Violation('UserAuthenticationFailed', 'the relay refused the account');
      }
      if (state.step !== 'attaching') throw unexpected(message.type);
      this.#onAttachResponse(state, message);
    } else if (command.type === 'RegisterResponse' && state.step === 'registering') {
      this.#onRegistered(state, command.token);
    } else if (command.type === 'RegisterResponse' && state.step === 'registeringIdentities') {
      this.#state = { step: 'authenticated' };
    } else {
      throw unexpected(command.type);
    }
  }

  /** The token decides, since "registration needed" comes with either Ok or AwaitingRegister. */
  #onAttachResponse(state: Extract<State, { step: 'attaching' }>, message: AccountMessage): void {
    if (message.type === 'SecAttachResponseAccountRegistrationNeeded') {
      this.#register(state, this.#newAccount());
    } else if (message.type === 'SecAttachResponseNewDeviceRegistrationNeeded') {
      const covered = digests.accountOnNewDevice(this.#parties, this.#timestamp);
      const hmac = hmacOf(this.#credentials.account.secretKey, covered);
      this.#register(state, { type: 'SecAccountOnNewDevice', hmac });
    } else if (message.type === 'SecAttachResponse') {
      const relayAccountNonce = this.#openAnswer(
        'account',
        digests.attachResponse(this.#parties),
        message,
      );
      expectEcho(message.accountNonce, state.accountNonce, 'account');
      const { eventId, relayDeviceNonce } = state;
      this.#connection.security.send({
        type: 'AttachAuthenticate',
        eventId,
        token: encodeAccountMessage({
          type: 'SecAttachAuthenticate',
          relayAccountNonce,
          relayDeviceNonce,
        }),
      });
      this.#registerIdentities();
    } else {
      throw unexpected(message.type);
    }
  }

  #newAccount(): AccountMessage {
    const { account, relayKey, userPreAuthToken } = this.#credentials;
    const encryptedAccountKey = elGamalEncrypt(decodeRelayKey(relayKey), account.secretKey);
    const sent = { encryptedAccountKey, publicKeys: account.publicKeys };
    const signature = signDigest(
      account,
      digests.accountRegister(this.#parties, this.#timestamp, sent),
    );
    return { type: 'SecAccountRegister', ...sent, signature, userPreAuthToken };
  }

  #register({ eventId, accountNonce }: Attach, accountLayer: AccountMessage): void {
    const { device, relayKey } = this.#credentials;
    const { nonce, iv, encrypted } = encryptNonce(device.secretKey);
    const sent = {
      timestamp: this.#timestamp,
      encryptedDeviceKey: elGamalEncrypt(decodeRelayKey(relayKey), device.secretKey),
      encryptedDeviceNonce: encrypted,
      publicKeys: device.publicKeys,
    };
    const token = encodeDeviceMessage({
      type: 'SecDeviceAccountRegister',
      ...sent,
      accountUrl: this.#parties.accountUrl,
      fingerprint: this.#parties.fingerprint,
      accountLayer,
      signature: signDigest(device, digests.deviceRegister(this.#parties, sent)),
      iv,
    });
    this.#state = { step: 'registering', eventId, accountNonce, deviceNonce: nonce };
    this.#connection.security.send({ type: 'Register', eventId, token });
  }

  /** A second AttachResponse follows, which answers the first SecAttach. */
  #onRegistered(state: Extract<State, { step: 'registering' }>, token: Buffer): void {
    const message = decodeDeviceMessage(token);
    if (message.type !== 'SecDeviceAccountRegisterResponse') throw unexpected(message.type);
    const { accountLayer } = message;
    if (accountLayer.type !== 'SecAccountRegisterResponse') throw unexpected(accountLayer.type);

    const covered = digests.accountRegisterResponse(this.#parties, accountLayer.timestamp);
    expectEcho(accountLayer.hmac, hmacOf(this.#credentials.account.secretKey, covered), 'account');
    expectEcho(message.deviceNonce, state.deviceNonce, 'device');
    const relayDeviceNonce = this.#openAnswer(
      'device',
      digests.deviceRegisterResponse(this.#parties),
      message,
    );
    this.#state = { ...state, step: 'attaching', relayDeviceNonce };
  }

  #registerIdentities(): void {
    const { account, relayUrl, identityUrls } = this.#credentials;
    const eventId = this.#connection.security.open();
    const token = encodeAccountMessage({
      type: 'SecIdentityRegister',
      timestamp: this.#timestamp,
      accountUrl: account.url,
      hmac: hmacOf(account.secretKey, digests.identityRegister(this.#parties, this.#timestamp)),
      identities: { add: identityUrls, remove: [] },
      relayUrl,
    });
    this.#state = { step: 'registeringIdentities', eventId };
    this.#connection.security.send({ type: 'Register', eventId, token });
  }

  #onClose(sessionId: number, reason: SessionEnd): void {
    if (!('eventId' in this.#state) || this.#state.eventId !== sessionId) return;
    throw new Violation(
      reason === 'UserAuthenticationFailed' ? reason : 'DeviceAuthenticationFailed',
      `the relay refused the registration (${reason})`,
    );
  }

  #openAnswer(
    party: Party,
    digestOf: (nonce: Buffer) => Buffer,
    { iv, hmac, encryptedRelayNonce }: { iv: Buffer; hmac: Buffer; encryptedRelayNonce: Buffer },
  ): Buffer {
    const { secretKey } = this.#credentials[party];
    const nonce = openChallenge(secretKey, digestOf, { iv, hmac, encrypted: encryptedRelayNonce });
    if (!nonce) throw unproven(party);
    return nonce;
  }
}

type Party = 'device' | 'account';

const FAILURE_OF: Record<Party, ConnectCloseReason> = {
  device: 'DeviceAuthenticationFailed',
  account: 'UserAuthenticationFailed',
};

function unproven(party: Party): Violation {
  return new Violation(FAILURE_OF[party], `the relay did not prove that it knows the ${party} key`);
}

function expectEcho(received: Buffer, expected: Buffer, party: Party): void {
  if (!isSameSecret(received, expected)) throw unproven(party);
}

function unexpected(type: string): Violation {
  return new Violation('ProtocolError', `${type} arrived out of order`);
}
