/** The gateways' parsers, with genuine inputs from which to start. */
import { Flap } from '../../app/gateways/bots/flap.ts';
import { parseMessage } from '../../app/gateways/bots/messages.ts';
import { decodeMailslot, encodeMailslot } from '../../app/gateways/net-send/mailslot.ts';
import {
  encodeName,
  encodePacket,
  packetsOf,
  readName,
} from '../../app/gateways/net-send/netbios.ts';
import { decodeCall, decodePdu, encodeCall } from '../../app/gateways/net-send/rpc.ts';
import {
  COMMANDS,
  decodeRequest,
  decodeResponse,
  encodeRequest,
  encodeResponse,
} from '../../app/gateways/net-send/smb.ts';
import { parseHeader, unescaped } from '../../app/protocol/passport/headers.ts';
import { ByteReader } from '../../app/protocol/wire/reader.ts';
import { cases } from './targets.ts';

const alert = { from: Buffer.from('UPS'), to: Buffer.from('OPS'), text: Buffer.from('On battery') };
const requests = Object.values(COMMANDS).map((command) => encodeRequest({ command, ...alert }, 1));

function bots() {
  const flap = new Flap();
  const json = Buffer.from('{"type":"msg","sessionId":"s","body":{"text":"Grüße"}}');
  return cases([Buffer.concat([flap.encode('data', json), flap.encode('keepAlive')])], (input) => {
    for (const { type, payload } of new Flap().decode(input))
      if (type === 'data') parseMessage(payload);
  });
}

export const GATEWAY_TARGETS = {
  bots,
  'net send': () => [
    ...cases(requests, decodeRequest),
    ...cases([encodeResponse(requests[1], 0)], decodeResponse),
    ...cases([encodePacket(0x81, encodeName(alert.to, 3))], async (input) => {
      for await (const { body } of packetsOf([input])) readName(new ByteReader(body));
    }),
    ...cases([encodeCall(alert)], (input) => decodeCall(decodePdu(input))),
    ...cases([encodeMailslot(alert)], decodeMailslot),
  ],
  passport: () =>
    cases(
      ['Passport1.4 sign-in=z%40example.com,pwd=%C3%BC%2C%E2%82%AC%C3%BC%2C%E2%82%AC,id=furrow'],
      (input) => unescaped(parseHeader([input.toString('latin1')])?.get('pwd') ?? ''),
    ),
};
