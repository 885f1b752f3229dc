/** Sends an alert by each of the three transports (MS-MSRP 3.2.4.2 and 3.2.4.4). */
import { createSocket } from 'node:dgram';
import type { Socket } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { on, once } from 'node:events';
import { connect } from 'node:net';
import { ByteReader, unlessMalformed } from '../../protocol/wire/reader.ts';
import { STATUSES } from './alert.ts';
import type { Alert } from './alert.ts';
import { encodeMailslot } from './mailslot.ts';
import { encodeName, encodePacket, MESSENGER_SUFFIX, PACKETS, packetsOf } from './netbios.ts';
import { callOf, decodePdu, encodeCall, PDUS } from './rpc.ts';
import { BLOCK_BYTES, COMMANDS, decodeResponse, encodeRequest, NO_ROOM } from './smb.ts';

const REPEAT_AFTER_MS = 1000;
const NO_SUCH_NAME = 'it has no such name (NERR_NameNotFound)';

export interface Destination {
  readonly host: string;
  readonly port: number;
  readonly signal: AbortSignal;
}

function expectSuccess(code: number): void {
  if (code === STATUSES.NERR_NameNotFound) throw new Error(NO_SUCH_NAME);
  if (code === NO_ROOM || code === STATUSES.NERR_BadReceive)
    throw new Error('it takes no more messages now');
  if (code !== 0)
    throw new Error(
      `it refused with ${Object.entries(STATUSES).find(([, value]) => value === code)?.[0] ?? `error 0x${code.toString(16)}`}`,
    );
}

async function smb(alert: Alert, destination: Destination): Promise<void> {
  const socket = connect(destination);
  const answers = packetsOf(socket);
  async function exchange(type: number, body: Buffer): Promise<{ type: number; body: Buffer }> {
    socket.write(encodePacket(type, body));
    for (;;) {
      const { value } = await answers.next();
      if (!value) throw new Error('it closed the connection');
      if (value.type !== PACKETS.keepAlive) return value;
    }
  }
  try {
    const session = await exchange(
      PACKETS.request,
      Buffer.concat([encodeName(alert.to, MESSENGER_SUFFIX), encodeName(alert.from, 0)]),
    );
    if (session.type !== PACKETS.accepted) throw new Error(NO_SUCH_NAME);
    const { text } = alert;
    const blocks = Array.from({ length: Math.ceil(text.length / BLOCK_BYTES) }, (_, index) => ({
      command: COMMANDS.text,
      text: text.subarray(index * BLOCK_BYTES, (index + 1) * BLOCK_BYTES),
    }));
    const steps =
      blocks.length > 1
        ? [{ command: COMMANDS.start }, ...blocks, { command: COMMANDS.end }]
        : [{ command: COMMANDS.single }];
    let groupId: number | undefined;
    for (const step of steps) {
      const response = decodeResponse(
        (await exchange(PACKETS.message, encodeRequest({ ...alert, ...step }, groupId ?? 0))).body,
      );
      expectSuccess(response.code);
      groupId ??= response.groupId;
    }
  } finally {
    socket.destroy();
  }
}

async function withDatagrams(
  { host, port }: Destination,
  work: (socket: Socket) => Promise<void>,
): Promise<void> {
  const { address, family } = await lookup(host);
  const socket = createSocket(family === 6 ? 'udp6' : 'udp4');
  try {
    socket.connect(port, address);
    await once(socket, 'connect');
    await work(socket);
  } finally {
    socket.close();
  }
}

function rpc(alert: Alert, destination: Destination): Promise<void> {
  const request = encodeCall(alert);
  return withDatagrams(destination, async (socket) => {
    const repeating = setInterval(() => socket.send(request), REPEAT_AFTER_MS);
    socket.send(request);
    try {
      for await (const [datagram] of on(socket, 'message', {
        signal: destination.signal,
      }) as AsyncIterable<[Buffer]>) {
        const pdu = unlessMalformed(() => decodePdu(datagram));
        const isOutcome =
          pdu &&
          callOf(pdu) === callOf(decodePdu(request)) &&
          [PDUS.response, PDUS.fault, PDUS.reject].includes(pdu.type);
        if (!isOutcome) continue;
        expectSuccess(new ByteReader(pdu.body).u32());
        return;
      }
    } finally {
      clearInterval(repeating);
    }
  });
}

/** Nothing says whether it arrived. */
function mailslot(alert: Alert, destination: Destination): Promise<void> {
  return withDatagrams(
    destination,
    (socket) =>
      new Promise((resolve, reject) =>
        socket.send(encodeMailslot(alert), (error) => (error ? reject(error) : resolve())),
      ),
  );
}

export const SENDERS = { smb, rpc, mailslot };
