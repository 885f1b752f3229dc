import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { beforeEach, expect, onTestFinished, test } from 'vitest';
import { encodePacket } from '../../app/gateways/net-send/netbios.ts';
import { encodeCall } from '../../app/gateways/net-send/rpc.ts';
import { COMMANDS, encodeRequest } from '../../app/gateways/net-send/smb.ts';
import { startGroup, startRelay } from '../support/in-process.ts';
import { splice, startServer } from '../support/middleboxes.ts';
import { needs, takesLong } from '../support/needs.ts';
import { profileAt, run, startProgram } from '../support/processes.ts';
import { eventually, freePort, scratchFolder } from '../support/scratch.ts';

const alertOf = (text) => ({
  from: Buffer.from('UPS'),
  to: Buffer.from('OPS'),
  text: Buffer.from(text),
});
const shown = (text) => `[net send, unauthenticated] From "UPS" at 127.0.0.1:\n${text}`;
const netSend = (via, port, name, text, ...args) =>
  run([
    'net-send',
    '127.0.0.1',
    name,
    text,
    '--via',
    via,
    '--port',
    `${port}`,
    '--from',
    'ups',
    ...args,
  ]);

async function startGateway(...args) {
  const [alerts, ann] = await (await startRelay()).team(['Alerts', 'Ann']);
  const ports = { smb: await freePort(), rpc: await freePort(), mailslot: await freePort() };
  const profile = profileAt(alerts.folder);
  const portOptions = Object.entries(ports).flatMap(([via, port]) => [`--${via}-port`, `${port}`]);
  const gateway = profile.start([
    'gateway',
    'net-send',
    '--route',
    'ops=Ann',
    ...portOptions,
    ...args,
  ]);
  await eventually(() => expect(gateway.stdout, gateway.stderr).toContain('listening'));
  return {
    alerts,
    ann,
    ports,
    profile,
    send: (via, ...rest) => netSend(via, ports[via], ...rest),
    expectAlerts: (...texts) => ann.expectHistory(alerts, 'text', texts.map(shown)),
  };
}

async function datagramSocket() {
  const socket = createSocket('udp4').bind(0, '127.0.0.1');
  onTestFinished(() => void socket.close());
  await once(socket, 'listening');
  return socket;
}

async function outputOf(program, args, input = '') {
  const running = startProgram(program, args);
  running.child.stdin.end(input);
  await running.exited;
  return running.stdout + running.stderr;
}

beforeEach(takesLong);

test("Samba's smbclient -M is understood", async (context) => {
  needs(context, 'smbclient');
  const { ports, expectAlerts } = await startGateway();
  const smbclient = (name, text) =>
    outputOf(
      'smbclient',
      ['-s', '/dev/null', '-M', name, '-I', '127.0.0.1', '-p', `${ports.smb}`, '-U', 'UPS', '-N'],
      text,
    );
  const long = 'Tray 2 is empty. '.repeat(40).trim();
  await smbclient('OPS', 'Grüße\nfrom the cellar');
  expect(await smbclient('NOBODY', 'lost')).toMatch(/NT_STATUS|failed|returned/);
  await smbclient('ops', long);
  await expectAlerts('Grüße\nfrom the cellar', long);
});

test('each transport carries text in the chosen code page, and says when a name is unknown', async () => {
  const { send, expectAlerts } = await startGateway('--code-page', '866');
  const texts = { smb: 'Нет бумаги.\n'.repeat(30).trim(), rpc: 'Два\nряда', mailslot: 'Три' };
  for (const [via, text] of Object.entries(texts))
    expect(await send(via, 'Ops', text, '--code-page', '866')).toMatchObject({ code: 0 });
  for (const via of ['smb', 'rpc'])
    expect((await send(via, 'NOBODY', 'lost')).stderr).toContain('NERR_NameNotFound');
  expect((await send('smb', 'OPS', 'Три')).stderr).toContain('Code page 850 lacks');
  expect((await send('smb', 'OPS', 'a'.repeat(653))).stderr).toContain('653 bytes');
  await expectAlerts(...Object.values(texts));
});

test('malformed input gets its error, a repeated call is shown once, and the rate is held', async () => {
  const { ports, send, expectAlerts } = await startGateway('--rate', '2');
  const socket = connect(ports.smb, '127.0.0.1');
  onTestFinished(() => void socket.destroy());
  async function smbCode(request) {
    socket.write(encodePacket(0, request));
    return (await once(socket, 'data'))[0].readUInt16LE(4 + 7);
  }
  const single = encodeRequest({ command: COMMANDS.single, ...alertOf('no session') }, 0);
  const changed = (bytes, at, value) => Buffer.from(bytes).fill(value, at, at + 1);
  expect(await smbCode(single.subarray(0, 20))).toBe(2);
  for (const [at, code] of [
    [0, 3],
    [1, 4],
    [4, 5],
    [32, 6],
    [35, 11],
    [45, 8],
    [34, 12],
  ])
    expect(await smbCode(changed(single, at, 9))).toBe(code);
  expect(await smbCode(single)).toBe(0);

  const udp = await datagramSocket();
  async function rpcAnswer(call) {
    udp.send(call, ports.rpc, '127.0.0.1');
    const [answer] = await once(udp, 'message');
    return [answer[1], answer.readUInt32LE(80)];
  }
  const call = encodeCall(alertOf('once'));
  for (const port of [ports.rpc, ports.mailslot]) udp.send('noise', port, '127.0.0.1');
  expect(await rpcAnswer(changed(call, 24, 0))).toEqual([6, 0x1c010003]);
  expect(await rpcAnswer(changed(call, 68, 1))).toEqual([6, 0x1c010002]);
  expect(await rpcAnswer(call.subarray(0, -3))).toEqual([3, 0x6f7]);
  for (let times = 0; times < 2; times++) expect(await rpcAnswer(call)).toEqual([2, 0]);
  expect((await send('smb', 'OPS', 'a third')).stderr).toContain('takes no more');
  await expectAlerts('no session', 'once');
});

test('a source that is not allowed is refused', async () => {
  const { send } = await startGateway('--allow', '127.0.0.2');
  expect((await send('rpc', 'OPS', 'hello')).stderr).toContain('ERROR_ACCESS_DENIED');
  expect((await send('smb', 'OPS', 'hello')).code).toBe(1);
});

test('saved names follow the rules, and lead to a group at once', async () => {
  const { alerts, ann, profile, send } = await startGateway();
  const group = await startGroup(alerts, 'Night shift', [ann]);
  const names = (...args) => profile.run(['gateway', 'net-send', 'names', ...args]);
  await names('add', 'the-third-floor-printer', 'Night shift');
  expect((await names()).stdout).toBe('THE-THIRD-FLOOR  Night shift\n');
  expect((await names('add', 'THE-THIRD-FLOOR', 'Ann')).stderr).toContain('NERR_AlreadyExists');
  expect((await names('add', '*', 'Ann')).stderr).toContain('ERROR_INVALID_NAME');
  await send('rpc', 'the-third-floor', 'Jam');
  await ann.expectHistory(group, 'text', [shown('Jam')]);
  await names('delete', 'the-third-floor');
  expect((await names('get', 'the-third-floor')).stderr).toContain('NERR_NotLocalName');
});

test("Wireshark's dissectors read what is sent", async (context) => {
  needs(context, 'tshark');
  const { ports } = await startGateway();
  async function dissected(packets, link) {
    const [dump, capture] = ['dump', 'capture'].map((name) => join(scratchFolder(), name));
    writeFileSync(
      dump,
      packets.map((bytes) => `000000 ${bytes.toString('hex').replace(/../g, '$& ')}\n`).join(''),
    );
    await outputOf('text2pcap', [...link, dump, capture]);
    const text = await outputOf('tshark', ['-n', '-V', '-r', capture]);
    expect(text).not.toContain('Malformed');
    return text;
  }

  const segments = [];
  const tap = await startServer((socket, own) =>
    splice(
      socket.on('data', (bytes) => segments.push(bytes)),
      own(connect(ports.smb, '127.0.0.1')),
    ),
  );
  for (const text of ['On battery', `${'a'.repeat(128)}the end`])
    await netSend('smb', tap.port, 'OPS', text);
  // Wireshark does not expect the group id that 2.2.3.3.1 puts in a text block, and shows no text for one.
  expect(await dissected(segments, ['-T', '1025,139'])).toMatch(
    /Called name: OPS<03>.*Originator Name: UPS.*Destination Name: OPS.*Message: On battery.*Start of Multi.*Text of Multi.*Text of Multi.*End of Multi.*Group ID: 1/s,
  );

  const udp = await datagramSocket();
  for (const [via, port, expected] of [
    ['mailslot', 138, /Destination name: OPS<03>.*Mailslot Name: \\MAILSLOT\\MESSNGR/s],
    ['rpc', 135, /NetrSendMessage.*Server: UPS.*Client: OPS.*Message: On battery/s],
  ]) {
    const [[datagram]] = await Promise.all([
      once(udp, 'message'),
      netSend(via, udp.address().port, 'OPS', 'On battery', '--timeout', '1'),
    ]);
    expect(await dissected([datagram], ['-u', `1025,${port}`])).toMatch(expected);
  }
});
