import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect } from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { CodePage, STATUSES } from '../../../app/gateways/net-send/alert.ts';
import { Forwarder } from '../../../app/gateways/net-send/forwarder.ts';
import { addName, deleteName, listNames } from '../../../app/gateways/net-send/names.ts';
import { encodePacket, PACKETS } from '../../../app/gateways/net-send/netbios.ts';
import { encodeCall } from '../../../app/gateways/net-send/rpc.ts';
import { serveRpc, serveSmb } from '../../../app/gateways/net-send/servers.ts';
import {
  BLOCK_BYTES,
  COMMANDS,
  decodeResponse,
  encodeRequest,
  NO_ROOM,
} from '../../../app/gateways/net-send/smb.ts';
import { log } from '../../support/in-process.ts';
import { freePort } from '../../support/scratch.ts';
import { openState } from './state.ts';

vi.mock('node:os', async (original) => ({
  ...(await original()),
  hostname: () => 'a-computer-with-a-long-name.example',
}));

const NETBIOS_HEADER_BYTES = 4;
const RPC_HEADER_BYTES = 80;
const page = new CodePage('850');

const alertOf = (bytes) => ({
  from: Buffer.from('UPS'),
  to: Buffer.from('OPS'),
  text: Buffer.alloc(bytes, 'a'),
});

async function startGateway(serve) {
  const lengths = [];
  const forwarder = new Forwarder({
    api: {
      call: async (_name, { messages }) => lengths.push(messages[0].text.split('\n')[1].length),
    },
    page,
    routeOf: async () => 'Ann',
    sources: ['127.0.0.1'],
    perMinute: 60,
    log,
  });
  const port = await freePort();
  const stop = await serve(forwarder, port, '127.0.0.1');
  onTestFinished(() => void stop());
  return { port, lengths };
}

test('an alert by RPC may have 4,095 bytes, and no more', async () => {
  const { port, lengths } = await startGateway(serveRpc);
  const socket = createSocket('udp4').bind(0, '127.0.0.1');
  onTestFinished(() => void socket.close());
  async function send(bytes) {
    socket.send(encodeCall(alertOf(bytes)), port, '127.0.0.1');
    return (await once(socket, 'message'))[0].readUInt32LE(RPC_HEADER_BYTES);
  }
  expect(await send(4095)).toBe(STATUSES.ERROR_SUCCESS);
  expect(await send(4096)).toBe(STATUSES.ERROR_INVALID_PARAMETER);
  expect(lengths).toEqual([4095]);
});

test('SMB blocks may add up to 4,095 bytes, and nothing of a longer alert is shown', async () => {
  const { port, lengths } = await startGateway(serveSmb);
  const socket = connect(port, '127.0.0.1');
  onTestFinished(() => void socket.destroy());
  async function request(command, bytes = 0) {
    socket.write(encodePacket(PACKETS.message, encodeRequest({ command, ...alertOf(bytes) }, 1)));
    const [answer] = await once(socket, 'data');
    return decodeResponse(answer.subarray(NETBIOS_HEADER_BYTES)).code;
  }
  async function failuresOf(bytes) {
    const codes = [await request(COMMANDS.start)];
    for (let left = bytes; left > 0; left -= BLOCK_BYTES)
      codes.push(await request(COMMANDS.text, Math.min(left, BLOCK_BYTES)));
    codes.push(await request(COMMANDS.end));
    return codes.filter((code) => code !== 0);
  }
  expect(await failuresOf(4095)).toEqual([]);
  expect((await failuresOf(4096))[0]).toBe(NO_ROOM);
  expect(lengths).toEqual([4095]);
});

test('a 257th name gets NERR_TooManyNames, until another is deleted', async () => {
  await (
    await openState()
  ).transaction(async (sql) => {
    const add = (number) => addName(sql, { name: `N${number}`, conversation: 'Ann' });
    for (let number = 1; number <= 256; number++) await add(number);
    await expect(add(257)).rejects.toThrow('NERR_TooManyNames');
    await deleteName(sql, page, 'N1');
    await add(257);
    expect(await listNames(sql)).toHaveLength(256);
  });
});

test("the computer's name, cut to 15 bytes, gets NERR_DelComputerName and stays", async () => {
  await (
    await openState()
  ).transaction(async (sql) => {
    const [own, shorter] = ['A-COMPUTER-WITH', 'A-COMPUTER-WIT'];
    for (const name of [own, shorter]) await addName(sql, { name, conversation: 'Ann' });
    await expect(deleteName(sql, page, own)).rejects.toThrow('NERR_DelComputerName');
    await deleteName(sql, page, shorter);
    expect(await listNames(sql)).toMatchObject([{ name: own }]);
  });
});
