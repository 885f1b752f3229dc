/** The scenarios of MS-GRVSSTP 4.2.6 and 4.3. The other relays are stand-ins that answer only when told to. */
import { X509Certificate } from 'node:crypto';
import { beforeAll, describe, expect, test } from 'vitest';
import { formatRelayAddress } from '../../app/protocol/envelope/relay-address.ts';
import { createThrowawayCertificate } from '../../app/protocol/security/certificate.ts';
import { pinOf } from '../../app/protocol/statements/credential.ts';
import { SstpDriver } from '../../app/sessions/sstp-driver.ts';
import { createServerContext, secureAsServer } from '../../app/transport/tls/pinned-tls.ts';
import { startServer } from '../support/middleboxes.ts';
import { eventually, freePort } from '../support/scratch.ts';
import { optionsFor } from '../support/sstp-pair.ts';
import * as sstp from './client/commands.ts';
import { newDeviceUrl, newIdentityUrl } from './client/principals.ts';
import { sharedRelay } from './relay.ts';

const relay = sharedRelay();
const HOSTS = ['127.0.0.2', '127.0.0.3'];
const [RELAY_2, RELAY_3] = HOSTS.map((host) => `grooveDNS://${host}`);
let port, context;

beforeAll(async () => {
  const { certificatePem, privateKeyPem } = await createThrowawayCertificate();
  [port, context] = [await freePort(), createServerContext(certificatePem, privateKeyPem)];
  const pin = pinOf(new X509Certificate(certificatePem).raw);
  for (const host of HOSTS)
    await relay.addPeer(
      formatRelayAddress({ host, pin, ports: { sstp: port, tunnel: 0, http: 0 } }),
    );
});

async function otherRelay(url) {
  const other = { events: [], connections: [], sockets: undefined };
  const onSocket = (socket) => {
    const { connection } = new SstpDriver(
      secureAsServer(socket, context),
      optionsFor('relay', { localUrl: url }),
      (event) => {
        if (event.type === 'connectRequested') other.connections.push(connection);
        if (event.type === 'connectRequested') connection.accept();
        else if (event.type === 'fanoutRequested')
          connection.inbound.accept(event.sessionId, { paused: true });
        other.events.push(event);
      },
    );
  };
  other.sockets = (await startServer(onSocket, port, url.split('//')[1])).sockets;
  const next = (type) =>
    eventually(
      () =>
        other.events.splice(other.events.findIndex((each) => each.type === type) >>> 0, 1)[0] ??
        expect.fail(`no ${type}`),
    );
  return { ...other, next, inbound: () => other.connections.at(-1).inbound };
}

const at = (url) => ({ identity: newIdentityUrl(), device: newDeviceUrl(), relay: url });

describe.each([5, 6])('single-hop fanout in SSTP 1.%i', (minor) => {
  const member = async () => (await relay.recipient([1, minor])).signIn();

  async function open(sender, entries, ...others) {
    const id = sender.newId();
    sender.write(sstp.fanoutOpen(id, 'apphandler', entries, minor));
    expect(await sender.reply(id)).toMatchObject({ response: 'OkStopSending' });
    const hops = [];
    for (const other of others) {
      hops.push(await other.next('fanoutRequested'));
      await settled(sender);
      expect(sender.commands.filter((command) => command.id === id)).toEqual([]);
      other.inbound().setAccepting(hops.at(-1).sessionId, true);
    }
    expect(await sender.reply(id)).toMatchObject({ response: 'StartSending' });
    return { id, hop: hops[0] };
  }

  /** A round trip, after which whatever the relay had to say has arrived. */
  const settled = (sender) =>
    sender.tryOpen({ resource: 'apphandler', identity: newIdentityUrl(), device: '' });

  test('4.2.6: a session starts once the other relay is ready, follows its flow control, and is acknowledged only after it', async () => {
    const [two, b, sender] = [await otherRelay(RELAY_2), await relay.recipient(), await member()];
    const [d, e] = [at(RELAY_2), at(RELAY_2)];
    const { id, hop } = await open(sender, [b.toDevice, d, e], two);
    expect(hop.entries).toEqual(
      [d, e].map(({ identity, device }) => ({
        identityUrl: identity,
        deviceUrl: device,
        relayUrl: RELAY_2,
      })),
    );

    sender.send(id, 'hello');
    const [forwarded, local] = [await two.next('message'), await b.signIn()];
    expect([forwarded.payload.toString(), await local.receiveTexts()]).toEqual([
      'hello',
      ['hello'],
    ]);
    await settled(sender);
    expect(sender.acknowledged).toBe(0);
    two.inbound().complete(forwarded);
    await sender.allAcknowledged();
    await local.close(1);

    two.inbound().setAccepting(hop.sessionId, false);
    expect(await sender.reply(id)).toMatchObject({ response: 'StopSending' });
    sender.write(sstp.close(id));
    expect(await two.next('sessionClosed')).toMatchObject({ reason: 'EmptySession' });
  });

  test("4.2.6.1: the other relay's loss of a recipient is passed back, and the rest go on", async () => {
    const [two, sender, d] = [await otherRelay(RELAY_2), await member(), at(RELAY_2)];
    const { id, hop } = await open(sender, [d, at(RELAY_2)], two);
    sender.send(id, 'hello');
    const forwarded = await two.next('message');
    two.inbound().reportFailure(hop.sessionId, 'QuotaWouldBeExceeded', {
      identityUrl: d.identity,
      deviceUrl: d.device,
    });
    two.inbound().complete(forwarded);
    await sender.allAcknowledged();
    expect(sender.commands.filter((command) => command.id === id)).toMatchObject([
      { status: 'QuotaWouldBeExceeded', identity: d.identity, device: d.device },
    ]);
  });

  test('4.2.6.2: the loss of the other relay is reported under its URL before the acknowledgment', async () => {
    const [two, b, sender] = [await otherRelay(RELAY_2), await relay.recipient(), await member()];
    const { id } = await open(sender, [b.toDevice, at(RELAY_2), at(RELAY_2)], two);
    sender.send(id, 'hello');
    await two.next('message');
    for (const socket of two.sockets) socket.destroy();
    await sender.allAcknowledged();
    expect(sender.commands.filter((command) => command.id === id)).toMatchObject([
      { status: 'ConnectionClosed', identity: '', device: RELAY_2 },
    ]);
  });

  test('a relay that cannot be reached is reported, and a session with nobody left is closed', async () => {
    const sender = await member();
    const id = sender.newId();
    sender.write(sstp.fanoutOpen(id, 'apphandler', [at(RELAY_3)], minor));
    expect([await sender.reply(id), await sender.reply(id), await sender.reply(id)]).toMatchObject([
      { response: 'OkStopSending' },
      { status: 'HostNotReachable', device: RELAY_3 },
      { reason: 'EmptySession' },
    ]);
  });

  test('4.3.3 and 4.3.4: acknowledgments keep their order across relays, and clients share one connection', async () => {
    const [two, three, local] = [
      await otherRelay(RELAY_2),
      await otherRelay(RELAY_3),
      await relay.recipient(),
    ];
    const [first, second] = [await member(), await member()];
    const sessions = [
      await open(first, [at(RELAY_2)], two),
      await open(first, [local.toDevice]),
      await open(first, [at(RELAY_3)], three),
    ];
    const shared = await open(second, [at(RELAY_2)], two);
    for (const [index, { id }] of sessions.entries()) first.send(id, 'ABC'[index]);
    const [a, c] = [await two.next('message'), await three.next('message')];
    second.send(shared.id, 'D');
    two.inbound().complete(await two.next('message'));
    three.inbound().complete(c);
    await Promise.all([settled(first), settled(second)]);
    expect([first.acknowledged, second.acknowledged, two.connections.length]).toEqual([0, 0, 1]);

    two.inbound().complete(a);
    await Promise.all([first.allAcknowledged(), second.allAcknowledged()]);
  });

  test('nobody but a member can have the relay dial, and then only a listed peer', async () => {
    const two = await otherRelay(RELAY_2);
    for (const [sender, url] of [
      [await relay.stranger([1, minor]), RELAY_2],
      [await member(), 'grooveDNS://127.0.0.9'],
    ]) {
      const id = sender.newId();
      sender.write(sstp.fanoutOpen(id, 'apphandler', [at(url)], minor));
      expect(await sender.reply(id)).toMatchObject({ response: 'FanoutNotSupported' });
    }
    expect(two.sockets.size).toBe(0);
  });
});
