/** The SOAP envelopes and faults of MS-GRVSPMR 3.1.1. */
import { MalformedError } from '../wire/reader.ts';
import { isMethod } from './operations.ts';
import { bytesOf, childOf, element, formatXml, localName, parseXml } from './xml.ts';
import type { Element } from './xml.ts';

export const SOAP_PATH = '/SOAP';
export const DEFAULT_MANAGEMENT_PORT = 8009;
export const MAX_SOAP_BYTES = 1024 * 1024;

/** 2.2.2.2.4 */
export const FAULTS = {
  noContentType: 301,
  payloadMissing: 303,
  registrationRequired: 304,
  decryptionFailed: 305,
  exception: 306,
  invalidMethod: 309,
  invalidInput: 310,
  noInput: 311,
  missingInput: 312,
  disabled: 313,
};

export class Fault extends Error {
  readonly code: number;

  constructor(code: number, message: string) {
    super(message);
    this.code = code;
  }
}

const ENCODING = 'http://schemas.xmlsoap.org/soap/encoding/';
const SOAP = {
  'SOAP-ENV:encodingStyle': ENCODING,
  'xmlns:SOAP-ENV': 'http://schemas.xmlsoap.org/soap/envelope/',
};
const TYPES = {
  'xmlns:SOAP-ENC': ENCODING,
  'xmlns:xsd': 'http://www.w3.org/1999/XMLSchema',
  'xmlns:xsi': 'http://www.w3.org/1999/XMLSchema-instance',
};

const enveloped = (namespaces: Record<string, string>, content: Element): string =>
  formatXml(element('SOAP-ENV:Envelope', namespaces, [element('SOAP-ENV:Body', {}, [content])]));

export function formatEnvelope(
  kind: 'request' | 'response',
  method: string,
  fragment: Buffer,
): string {
  const version =
    kind === 'request' ? [element('Version', { 'xsi:type': 'xsd:int' }, [], '1')] : [];
  const payload = element('Payload', { data: fragment.toString('base64'), 'xsi:type': 'binary' });
  return enveloped({ ...SOAP, ...TYPES }, element(method, {}, [...version, payload]));
}

export function formatFault({ code, message }: Fault): string {
  return enveloped(
    SOAP,
    element('SOAP-ENV:Fault', {}, [
      element('faultCode', {}, [], String(code)),
      element('faultString', {}, [], message),
    ]),
  );
}

/** Throws the fault, if that is what it holds. */
export function parseEnvelope(
  kind: 'request' | 'response',
  text: string,
): { method: string; fragment: Buffer } {
  if (text.trim() === '') throw new Fault(FAULTS.noInput, 'The message is empty.');
  const root = parseXml(text);
  if (localName(root) !== 'Envelope') throw new MalformedError('it is not a SOAP envelope');
  const [content] = childOf(root, 'Body').children;
  if (!content) throw new Fault(FAULTS.noInput, 'The body is empty.');
  const method = localName(content);
  if (kind === 'response' && method === 'Fault')
    throw new Fault(
      Number(childOf(content, 'faultCode').text),
      childOf(content, 'faultString').text,
    );
  if (!isMethod(method)) throw new Fault(FAULTS.invalidMethod, 'There is no such method.');
  if (kind === 'request' && childOf(content, 'Version').text !== '1')
    throw new MalformedError('its version is not 1');
  const payload = content.children.find((each) => localName(each) === 'Payload');
  if (!payload?.attributes.data) throw new Fault(FAULTS.payloadMissing, 'The payload is missing.');
  return { method, fragment: bytesOf(payload, 'data') };
}
