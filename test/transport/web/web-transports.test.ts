/** The web transports in the whole product, with stand-ins for the network. */
import { connect } from 'node:net';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { DEFAULT_NETWORK, TRANSPORTS } from '../../../app/api/model/network.ts';
import { formatInvitation, parseInvitation } from '../../../app/protocol/envelope/invitation.ts';
import {
  formatRelayAddress,
  parseRelayAddress,
} from '../../../app/protocol/envelope/relay-address.ts';
import { addPeer } from '../../../app/relay/fanout/peers.ts';
import { Secret } from '../../../app/storage/secret.ts';
import { exchangeTextAndFile } from '../../support/files.ts';
import {
  converse,
  linkDevice,
  openProfile,
  peek,
  startGroup,
  startRelay,
} from '../../support/in-process.ts';
import { newProfileFolder } from '../../support/keyed-profile.ts';
import { splice, startServer, tunnelProxy } from '../../support/middleboxes.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually, freePort } from '../../support/scratch.ts';

const WEB = ['websocket', 'long-poll'];
const by = (transport) => ({ overrides: { transport } });

test.for(WEB)('%s carries joining, texts and a file', async (transport) => {
  const { alice, bob } = await (await startRelay()).pair(by(transport), by(transport));
  expect(await exchangeTextAndFile(alice, bob)).toEqual([transport]);
});

test.for(WEB)(
  'over %s, a client is told that the relay stops, and comes back',
  async (transport) => {
    const relay = await startRelay();
    const ann = await (await relay.join('Ann', by(transport))).goOnline();
    await relay.stop();
    await relay.start();
    await eventually(() =>
      expect(ann.events.map(({ status }) => status?.connection.problem)).toContain(
        'The relay has stopped or is restarting.',
      ),
    );
    await ann.expectConnection({ state: 'online', transport });
  },
);

/** A relay that nothing reaches but its web address, which is one of its own ports under a path. */
async function relayAtWebAddress(host) {
  const front = await startServer((socket, own) =>
    splice(socket, own(connect(relay.ports.sstp, '127.0.0.1'))),
  );
  const relay = await startRelay({ webUrl: `https://127.0.0.1:${front.port}/chat/` }, host);
  return relay;
}

test('a linked device, another team and a peer relay all find a relay by its web address', async (context) => {
  takesLong(context);
  const [here, there] = [
    await relayAtWebAddress('127.0.0.4'),
    await relayAtWebAddress('127.0.0.5'),
  ];
  await addPeer(
    here.store.database,
    here.store.url,
    parseRelayAddress(formatRelayAddress(there.store.endpoint)),
  );
  const [[ann], [bob, cat]] = [await here.team(['Ann']), await there.team(['Bob', 'Cat'])];
  for (const other of [bob, cat]) {
    await ann.call('contacts.add', { card: other.me.card });
    await other.call('contacts.add', { card: ann.me.card });
  }
  await converse(ann, bob);
  await ann.expectAbout(bob, { online: true });

  const group = await startGroup(ann, 'Ops', [bob, cat]);
  await ann.send(group, 'passed on by the relay');
  await cat.expectHistory(group, 'text', ['passed on by the relay']);
  await (await linkDevice(ann)).expectConnection({ transport: 'websocket' });
});

test.for(['direct-443', ...WEB])(
  '%s names the relay in SNI, and so passes a filter that drops any other hello',
  async (transport) => {
    const relay = await startRelay({}, 'localhost');
    const filter = await startServer((socket, own) =>
      socket.once('data', (hello) => {
        if (!hello.includes('localhost')) return void socket.destroy();
        socket.unshift(hello);
        splice(socket, own(connect(relay.ports.tunnel, '127.0.0.1')));
      }),
    );
    const invited = parseInvitation((await relay.store.invite('Ann')).invitation);
    const ports = { sstp: await freePort(), tunnel: filter.port, http: await freePort() };
    const invitation = formatInvitation({ ...invited, relay: { ...invited.relay, ports } });
    const ann = await openProfile(await newProfileFolder(), by(transport));
    expect(await ann.call('profile.join', { invitation })).toMatchObject({ name: 'Ann' });
  },
);

test('saved settings that allowed all seven transports allow all nine, and a choice stays a choice', async () => {
  const seven = TRANSPORTS.slice(0, 7);
  async function allowedAfter(save) {
    const ann = await openProfile();
    await save(ann);
    return (await (await ann.reopen()).call('network.get')).transports;
  }
  const asReleased = (transports) => (ann) =>
    peek(ann.folder, (database) =>
      new Secret('network', z.any()).write(database, {
        ...DEFAULT_NETWORK,
        password: '',
        transports,
      }),
    );

  expect(await allowedAfter(asReleased(seven))).toEqual([...seven, ...WEB]);
  expect(await allowedAfter(asReleased(['polling']))).toEqual(['polling']);
  expect(
    await allowedAfter((ann) => ann.call('network.set', { ...DEFAULT_NETWORK, transports: seven })),
  ).toEqual(seven);
});

test.for(WEB)('%s reaches a web address without TLS through a tunnel', async (transport) => {
  const front = await startServer((socket, own) =>
    splice(socket, own(connect(relay.ports.http, '127.0.0.1'))),
  );
  const relay = await startRelay({ webUrl: `http://127.0.0.1:${front.port}/` });
  const overrides = { transport, proxy: (await tunnelProxy()).url };
  await (await relay.join('Ann', { overrides })).goOnline();
});
