/** The three ports on which alerts come in. Each function gives the one that closes its port. */
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer, isIPv6 } from 'node:net';
import type { Socket } from 'node:net';
import { ByteReader, unlessMalformed } from '../../protocol/wire/reader.ts';
import { causeOf } from '../../runtime/causes.ts';
import { sourceOf } from '../../transport/listener/origins.ts';
import { listenOn } from '../../transport/sockets/listen.ts';
import { MAX_RECEIVED_BYTES, STATUSES } from './alert.ts';
import type { Alert, Status } from './alert.ts';
import type { Forwarder } from './forwarder.ts';
import { decodeMailslot, nameErrorFor } from './mailslot.ts';
import {
  encodePacket,
  MESSENGER_SUFFIX,
  NAME_NOT_PRESENT,
  PACKETS,
  packetsOf,
  readName,
  UNSPECIFIED_ERROR,
} from './netbios.ts';
import {
  BAD_STUB_DATA,
  callOf,
  decodeCall,
  decodePdu,
  encodeAnswer,
  PDUS,
  rejectionOf,
} from './rpc.ts';
import { COMMANDS, decodeRequest, encodeResponse, NO_ROOM, SmbError } from './smb.ts';

const MAX_CONNECTIONS = 64;
const CONNECTION_MS = 60_000;
const MAX_WAITING_DATAGRAMS = 64;
const REMEMBERED_CALLS = 1024;

type Stop = () => void;

export async function serveSmb(forwarder: Forwarder, port: number, bind: string): Promise<Stop> {
  const sockets = new Set<Socket>();
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    const timer = setTimeout(() => socket.destroy(), CONNECTION_MS);
    sockets.add(socket.on('error', () => undefined));
    socket.once('close', () => {
      clearTimeout(timer);
      sockets.delete(socket);
    });
    void converse(forwarder, socket)
      .catch(() => socket.write(encodePacket(PACKETS.refused, Buffer.of(UNSPECIFIED_ERROR))))
      .then(() => socket.destroySoon());
  });
  server.maxConnections = MAX_CONNECTIONS;
  await listenOn(server, port, bind);
  return () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
}

async function converse(forwarder: Forwarder, socket: Socket): Promise<void> {
  const { address } = sourceOf(socket);
  if (!forwarder.allows(address)) return;
  let begun: Alert | undefined;
  const codeFor = (status: Status): number =>
    status === 'NERR_BadReceive' ? NO_ROOM : STATUSES[status];

  async function answer(smb: Buffer): Promise<number> {
    const [{ command, ...alert }, earlier] = [decodeRequest(smb), begun];
    begun = undefined;
    if (command === COMMANDS.single) return codeFor(await forwarder.forward(alert, address));
    if (command === COMMANDS.start) {
      begun = (await forwarder.routeOf(alert.to)) ? alert : undefined;
      return begun ? 0 : STATUSES.NERR_NameNotFound;
    }
    if (!earlier) throw new SmbError(5);
    if (command === COMMANDS.end) return codeFor(await forwarder.forward(earlier, address));
    if (earlier.text.length + alert.text.length > MAX_RECEIVED_BYTES) return NO_ROOM;
    begun = { ...earlier, text: Buffer.concat([earlier.text, alert.text]) };
    return 0;
  }

  for await (const { type, body } of packetsOf(
    socket.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>,
  )) {
    if (type === PACKETS.request) {
      const { name, suffix } = readName(new ByteReader(body));
      const isHere =
        String(name).trim() === '*SMBSERVER' ||
        (suffix === MESSENGER_SUFFIX && (await forwarder.routeOf(name)));
      socket.write(
        isHere
          ? encodePacket(PACKETS.accepted)
          : encodePacket(PACKETS.refused, Buffer.of(NAME_NOT_PRESENT)),
      );
      if (!isHere) return;
    } else if (type === PACKETS.message) {
      const code = await answer(body).catch((error: unknown) =>
        error instanceof SmbError ? error.code : NO_ROOM,
      );
      await new Promise((resolve) =>
        socket.write(encodePacket(PACKETS.message, encodeResponse(body, code)), resolve),
      );
    } else if (type !== PACKETS.keepAlive) return;
  }
}

/** What cannot be read gets no answer, since its source may be forged. */
async function serveDatagrams(
  port: number,
  bind: string,
  answer: (datagram: Buffer, address: string) => Promise<Buffer | undefined>,
): Promise<Stop> {
  const socket = createSocket(isIPv6(bind) ? 'udp6' : 'udp4');
  let waiting = 0;
  socket.on('message', (datagram, from) => {
    if (waiting >= MAX_WAITING_DATAGRAMS) return;
    waiting += 1;
    const answering = answer(
      datagram,
      sourceOf({ remoteAddress: from.address, remotePort: from.port }).address,
    ).then((reply) => reply && socket.send(reply, from.port, from.address));
    void Promise.allSettled([answering]).then(() => (waiting -= 1));
  });
  try {
    await once(socket.bind(port, bind), 'listening');
  } catch (cause) {
    socket.close();
    throw new Error(`Cannot listen on UDP port ${port} of ${bind}: ${causeOf(cause)}.`, { cause });
  }
  socket.on('error', () => undefined);
  return () => socket.close();
}

export function serveMailslot(forwarder: Forwarder, port: number, bind: string): Promise<Stop> {
  return serveDatagrams(port, bind, async (datagram, address) =>
    (await forwarder.forward(decodeMailslot(datagram), address)) === 'NERR_NameNotFound'
      ? nameErrorFor(datagram)
      : undefined,
  );
}

export function serveRpc(forwarder: Forwarder, port: number, bind: string): Promise<Stop> {
  /** A client repeats its request until it has the answer, and the message must be shown once. */
  const calls = new Map<string, Promise<Status>>();
  return serveDatagrams(port, bind, async (datagram, address) => {
    const pdu = decodePdu(datagram);
    if (pdu.type !== PDUS.request && pdu.type !== PDUS.ping) return undefined;
    if (!forwarder.allows(address))
      return encodeAnswer(pdu, PDUS.response, STATUSES.ERROR_ACCESS_DENIED);
    let outcome = calls.get(callOf(pdu));
    if (!outcome) {
      if (pdu.type === PDUS.ping) return encodeAnswer(pdu, PDUS.nocall);
      const rejection = rejectionOf(pdu);
      if (rejection) return encodeAnswer(pdu, PDUS.reject, rejection);
      const alert = unlessMalformed(() => decodeCall(pdu));
      if (!alert) return encodeAnswer(pdu, PDUS.fault, BAD_STUB_DATA);
      calls.set(callOf(pdu), (outcome = forwarder.forward(alert, address)));
      const [oldest = ''] = calls.keys();
      if (calls.size > REMEMBERED_CALLS) calls.delete(oldest);
    }
    return encodeAnswer(pdu, PDUS.response, STATUSES[await outcome]);
  });
}
