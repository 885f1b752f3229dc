/** The parsers of the web transports, and of the extension on pasted lines. */
import { once } from 'node:events';
import { Duplex, PassThrough } from 'node:stream';
import { connect } from 'node:tls';
import { fieldsOf, withFields } from '../../app/protocol/envelope/extension.ts';
import { decodeAnswer, encodeAnswer } from '../../app/protocol/web/answers.ts';
import { readClientHello } from '../../app/protocol/web/client-hello.ts';
import { formatWebRequest, parseWebRequest } from '../../app/protocol/web/requests.ts';
import { readProxyLine, TrustedFronts } from '../../app/transport/listener/origins.ts';
import { cases } from './targets.ts';

async function realHello() {
  const written = new PassThrough();
  const socket = Duplex.from({ readable: new PassThrough(), writable: written });
  const stream = connect({ socket, servername: 'relay.example', ALPNProtocols: ['h2', 'furrow'] });
  const [hello] = await once(written, 'data');
  stream.on('error', () => undefined).destroy();
  return hello;
}

const session = 'A'.repeat(24);
const REQUESTS = [
  { action: 'socket', hello: Buffer.from('hello') },
  { action: 'open', session },
  { action: 'send', session, offset: 12 },
  { action: 'receive', session, piece: 3, acknowledged: 1, maxBytes: 100 },
];
const fronts = new TrustedFronts(['10.0.0.0/8', '::1']);

export const WEB_TARGETS = {
  web: async () => [
    ...cases(
      REQUESTS.map((each) => `/chat/${formatWebRequest(each)}`),
      (input) => parseWebRequest(input.toString('latin1')),
    ),
    ...cases([encodeAnswer(7, Buffer.from('data'))], (input) => decodeAnswer(7, input)),
    ...cases([await realHello()], readClientHello),
    ...cases([fieldsOf({ webUrl: 'https://example.com:8443/chat/' })], (input) =>
      withFields({}, input),
    ),
    ...cases(
      ['192.0.2.1:80, [::ffff:10.0.0.3]:1, fe80::1%eth0, ::1', '::ffff:10.0.0.1, 10.0.0.2'],
      (input) => fronts.sourceOf({ address: '10.0.0.1' }, input.toString('latin1')),
    ),
    ...cases(['PROXY TCP6 2001:db8::1 ::1 5000 443\r\n'], (input) =>
      readProxyLine(input, { address: '10.0.0.1', port: 1 }),
    ),
  ],
};
