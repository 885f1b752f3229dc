/** Each verdict, from a network that really fails in that way. */
import { once } from 'node:events';
import { createServer } from 'node:https';
import { expect, onTestFinished, test } from 'vitest';
import { verdictOf } from '../../../app/api/text/verdict.ts';
import { newInvitation } from '../../../app/protocol/envelope/invitation.ts';
import { createThrowawayCertificate } from '../../../app/protocol/security/certificate.ts';
import { openProfile, startRelay } from '../../support/in-process.ts';
import { startServer } from '../../support/middleboxes.ts';
import { freePort } from '../../support/scratch.ts';

async function verdictFor(relay, overrides = {}) {
  const invitation = newInvitation(
    { host: '127.0.0.1', pin: '0'.repeat(64), ...relay },
    'Ann',
    0,
  ).invitation;
  const report = await (
    await openProfile()
  ).call('network.test', { id: 'test', invitation, overrides });
  return verdictOf(report);
}

const portsAt = (port) => ({ ports: { sstp: port, tunnel: port, http: port } });

test.for([
  [502, /does not get through to the relay/],
  [404, /does not lead to the relay/],
  [403, /forbids requests to the relay/],
  [302, /Something other than the relay/],
])(
  'a web server that answers %i is blamed for that, and not for its certificate',
  async ([status, headline]) => {
    const { certificatePem: cert, privateKeyPem: key } = await createThrowawayCertificate();
    const server = createServer({ cert, key }, (_request, response) =>
      response.writeHead(status).end(),
    );
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => server.close().closeAllConnections());
    expect(await verdictFor(portsAt(server.address().port))).toMatchObject({
      level: 'failed',
      headline: expect.stringMatching(headline),
    });
  },
);

test('a relay with another key is blamed for its certificate', async () => {
  const { ports } = await startRelay();
  expect((await verdictFor({ ports })).headline).toMatch(/does not have your relay’s certificate/);
});

test.for([
  [403, /The proxy forbids/],
  [503, /The proxy answers, but cannot reach/],
])('a proxy that answers %i is blamed for that', async ([status, headline]) => {
  const { port } = await startServer((socket) =>
    socket.once('data', () => socket.end(`HTTP/1.1 ${status} No\r\nContent-Length: 0\r\n\r\n`)),
  );
  const verdict = await verdictFor(portsAt(await freePort()), {
    proxy: `127.0.0.1:${port}`,
    proxyOnly: true,
  });
  expect(verdict.headline).toMatch(headline);
});

test('a PAC file that cannot be fetched is blamed, even where going direct works', async () => {
  const { endpoint } = (await startRelay()).store;
  expect(
    await verdictFor(endpoint, { proxy: `pac+http://127.0.0.1:${await freePort()}/` }),
  ).toMatchObject({
    level: 'warning',
    headline: expect.stringMatching(/which proxy to use/),
  });
});
