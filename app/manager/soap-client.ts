/** Sends operations to a relay, and registers with it when it asks for that (MS-GRVSPMR 3.3.5). */
import { createPrivateKey, randomBytes } from 'node:crypto';
import { derOf, managerNameOf, publicKeysIn } from '../protocol/management/identities.ts';
import type { ServerId } from '../protocol/management/identities.ts';
import { encodeOperation, epochOf } from '../protocol/management/operations.ts';
import type { Operation } from '../protocol/management/operations.ts';
import {
  open,
  parseFragment,
  secure,
  secureRegistration,
  SHARED_KEY_BYTES,
} from '../protocol/management/secured.ts';
import {
  Fault,
  FAULTS,
  formatEnvelope,
  MAX_SOAP_BYTES,
  parseEnvelope,
} from '../protocol/management/soap.ts';
import { MalformedError } from '../protocol/wire/reader.ts';
import { causeOf } from '../runtime/causes.ts';
import { textOfBody } from '../transport/http/body.ts';
import { webRequest } from '../transport/http/web-request.ts';
import { SHARED_KEY } from './manager-store.ts';
import type { ManagerStore } from './manager-store.ts';

/** 305 is what a key gets that another copy of this folder has replaced. */
const ASKS_TO_REGISTER = [FAULTS.registrationRequired, FAULTS.decryptionFailed];

export class SoapClient {
  readonly #store: ManagerStore;
  readonly #relay: ServerId;
  readonly #timeoutMs: number;

  constructor(store: ManagerStore, relay: ServerId, timeoutMs: number) {
    this.#store = store;
    this.#relay = relay;
    this.#timeoutMs = timeoutMs;
  }

  /** Says whether any answer asked for a rebuild. */
  async send(operation: Operation): Promise<boolean> {
    const { method } = operation;
    const sendWith = async (key: Buffer): Promise<boolean> =>
      (await this.#exchange(
        method,
        key,
        secure({ manager: this.#name, method }, key, encodeOperation(operation)),
      )) === 0;
    const registerAndSend = async (): Promise<boolean> => {
      const key = randomBytes(SHARED_KEY_BYTES);
      const epoch = await this.#register(key);
      return (await sendWith(key)) || epoch === 0;
    };
    const saved = await SHARED_KEY.read(this.#store.database.reader);
    try {
      if (!saved) return await registerAndSend();
      return await sendWith(Buffer.from(saved, 'base64')).catch((error: unknown) => {
        if (error instanceof Fault && ASKS_TO_REGISTER.includes(error.code))
          return registerAndSend();
        throw error;
      });
    } catch (cause) {
      throw new Error(this.#explain(cause), { cause });
    }
  }

  get #name(): string {
    return managerNameOf(this.#store.identity.host);
  }

  async #register(key: Buffer): Promise<number> {
    const { database, identity } = this.#store;
    const own = publicKeysIn(derOf(identity.certificatePem));
    const fragment = secureRegistration(
      this.#name,
      key,
      own,
      createPrivateKey(identity.privateKeyPem),
      publicKeysIn(this.#relay.soapCertificate),
    );
    const epoch = await this.#exchange('Registration', key, fragment);
    await database.transaction((sql) => SHARED_KEY.write(sql, key.toString('base64')));
    return epoch;
  }

  async #exchange(method: string, key: Buffer, fragment: Buffer): Promise<number> {
    const signal = AbortSignal.timeout(Math.ceil(this.#timeoutMs));
    const body = formatEnvelope('request', method, fragment);
    const answer = await webRequest(
      new URL(this.#relay.soapUrl),
      { method: 'POST', headers: { 'Content-Type': 'text/xml' }, body, signal },
      (response) => {
        if (response.statusCode !== 200 && response.statusCode !== 500)
          throw new MalformedError(`it is HTTP ${response.statusCode ?? 0}`);
        return textOfBody(response, MAX_SOAP_BYTES);
      },
    );
    const payload = open(parseFragment(parseEnvelope('response', answer).fragment), key);
    if (!payload) throw new MalformedError('it is not from the relay, or was changed');
    return epochOf(method, payload);
  }

  #explain(error: unknown): string {
    const { soapUrl } = this.#relay;
    if (error instanceof MalformedError)
      return `The answer from ${soapUrl} cannot be used: ${error.message}.`;
    if (!(error instanceof Fault))
      return `Cannot reach ${soapUrl}: ${causeOf(error)}. The relay must be served with --management-port.`;
    const advice =
      error.code === FAULTS.decryptionFailed
        ? ' Give what "furrow manage identity" prints to "furrow relay managers add".'
        : '';
    return `The relay refused with fault ${error.code}: ${error.message}${advice}`;
  }
}
