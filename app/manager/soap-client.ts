/** Sends operations to a relay, and registers with it when it asks for that (MS-GRVSPMR 3.3.5). */
import { createPrivateKey, randomBytes } from 'node:crypto';
import { derOf, managerNameOf, publicKeysIn } from '../protocol/management/identities.ts';
import type { ServerId } from '../protocol/management/identities.ts';
import { encodeOperation, epochOf, statesIn } from '../protocol/management/operations.ts';
import type { InvitationStates, Operation } from '../protocol/management/operations.ts';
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

export interface Answer {
  readonly asksForRebuild: boolean;
  readonly states: InvitationStates;
}

export class SoapClient {
  readonly #store: ManagerStore;
  readonly #relay: ServerId;
  readonly #timeoutMs: number;

  constructor(store: ManagerStore, relay: ServerId, timeoutMs: number) {
    this.#store = store;
    this.#relay = relay;
    this.#timeoutMs = timeoutMs;
  }

  /** A relay that refuses Furrow's addition to userAdd gets the request as it is specified. */
  async send(operation: Operation): Promise<Answer> {
    try {
      return await this.#send(operation).catch((error: unknown) => {
        const isRefused = error instanceof Fault && !ASKS_TO_REGISTER.includes(error.code);
        if (!isRefused || operation.method !== 'userAdd') throw error;
        return this.#send({ method: 'userAdd', tokens: operation.tokens });
      });
    } catch (cause) {
      throw new Error(this.#explain(cause), { cause });
    }
  }

  async #send(operation: Operation): Promise<Answer> {
    const { method } = operation;
    const sendWith = (key: Buffer): Promise<Answer> =>
      this.#exchange(
        method,
        key,
        secure({ manager: this.#name, method }, key, encodeOperation(operation)),
      );
    const registerAndSend = async (): Promise<Answer> => {
      const key = randomBytes(SHARED_KEY_BYTES);
      const { asksForRebuild } = await this.#register(key);
      const answer = await sendWith(key);
      return { ...answer, asksForRebuild: asksForRebuild || answer.asksForRebuild };
    };
    const saved = await SHARED_KEY.read(this.#store.database.reader);
    if (!saved) return registerAndSend();
    return sendWith(Buffer.from(saved, 'base64')).catch((error: unknown) => {
      if (error instanceof Fault && ASKS_TO_REGISTER.includes(error.code)) return registerAndSend();
      throw error;
    });
  }

  get #name(): string {
    return managerNameOf(this.#store.identity.host);
  }

  async #register(key: Buffer): Promise<Answer> {
    const { database, identity } = this.#store;
    const own = publicKeysIn(derOf(identity.certificatePem));
    const fragment = secureRegistration(
      this.#name,
      key,
      own,
      createPrivateKey(identity.privateKeyPem),
      publicKeysIn(this.#relay.soapCertificate),
    );
    const answer = await this.#exchange('Registration', key, fragment);
    await database.transaction((sql) => SHARED_KEY.write(sql, key.toString('base64')));
    return answer;
  }

  async #exchange(method: string, key: Buffer, fragment: Buffer): Promise<Answer> {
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
    return { asksForRebuild: epochOf(method, payload) === 0, states: statesIn(payload) };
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
