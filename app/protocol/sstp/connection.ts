/**
 * One SSTP connection, for either role, with no I/O and no clock of its own.
 *
 * In go bytes (`receive`) and the time (`handleDeadline`). Out come events (`nextEvent`), bytes
 * (`takeOutput`) and a `deadline`. Both outputs are pulled: a command is parsed only when its event
 * is wanted, and a message is framed only when there is room for it. So the owner may take its time
 * over an event, and whatever it has not asked for stays behind as backpressure.
 */
import Denque from 'denque';
import { isSameUrl } from '../addressing/urls.ts';
import { MalformedError } from '../wire/reader.ts';
import { ByteWriter, NO_BYTES } from '../wire/writer.ts';
import { CommandDecoder, writeCommand } from './codec.ts';
import { MAJOR_VERSION } from './codes.ts';
import type {
  ConnectCloseReason,
  ConnectRefusal,
  ConnectResponseId,
  MinorVersion,
} from './codes.ts';
import type { Command } from './commands.ts';
import type { Closure, SstpEvent } from './events.ts';
import { InboundSessions } from './inbound.ts';
import type { InboundLimits } from './inbound.ts';
import { DEFAULT_TIMERS, Liveness } from './liveness.ts';
import type { Timers } from './liveness.ts';
import { OutboundSessions } from './outbound.ts';
import { Ramp, RAMP_CAPABILITY } from './ramp.ts';
import { checkArrival, Violation } from './rules.ts';
import type { Phase, Role } from './rules.ts';
import { SecuritySessions } from './security-sessions.ts';
import type { SessionContext } from './session-context.ts';
import { SessionIds } from './session-ids.ts';

export interface ConnectionOptions {
  readonly role: Role;
  /** Whether this side dialed. */
  readonly isInitiator: boolean;
  readonly localUrl: string;
  /** For a relay that has had other names. It greets with the one that it was asked for. */
  readonly answersTo?: (url: string) => boolean;
  readonly productVersion: string;
  readonly limits: InboundLimits;
  /** The newest version to offer. */
  readonly minorVersion?: MinorVersion;
  readonly timers?: Timers;
  /** Has both sides start slowly: see ramp.ts. */
  readonly isCautious?: boolean;
}

/** The ConnectClose that follows each refusing ConnectResponse (3.1.5.1). */
const CLOSE_AFTER: Record<ConnectRefusal, ConnectCloseReason> = {
  WrongDevice: 'NoReason',
  TryLater: 'NoReason',
  WillUpgrade: 'Upgrade',
  WontUpgrade: 'Upgrade',
  NewVersionRequired: 'NewVersionRequired',
  AuthenticationFailed: 'DeviceAuthenticationFailed',
  ConnectRejected: 'Rejected',
};

export class SstpConnection {
  readonly inbound: InboundSessions;
  readonly outbound: OutboundSessions;
  readonly security: SecuritySessions;
  /** A relay sets it before it answers the Connect. */
  offersSingleHop = false;

  readonly #options: ConnectionOptions;
  readonly #context: SessionContext;
  readonly #liveness: Liveness;
  readonly #decoder = new CommandDecoder();
  readonly #output = new ByteWriter();
  readonly #events = new Denque<SstpEvent>();
  #phase: Phase;
  #localUrl: string;
  #minorVersion: MinorVersion;
  #inputEnd: Closure | undefined;

  /** `wake` is called whenever output or an event may have become available. */
  constructor(options: ConnectionOptions, now: number, wake: () => void = () => undefined) {
    this.#options = options;
    this.#localUrl = options.localUrl;
    this.#phase = options.isInitiator ? 'idle' : 'listening';
    this.#minorVersion = this.#version.minor;
    this.#liveness = new Liveness(options.timers ?? DEFAULT_TIMERS, now);
    this.#context = {
      ids: new SessionIds(options.isInitiator),
      wake,
      send: (command) => {
        if (this.isClosed) return;
        this.#write(command);
        wake();
      },
      emit: (event) => {
        if (this.isClosed) return;
        this.#events.push(event);
        wake();
      },
      close: (reason, detail) => this.close(reason, { detail }),
    };
    this.inbound = new InboundSessions(this.#context, options.limits);
    this.outbound = new OutboundSessions(this.#context);
    this.security = new SecuritySessions(this.#context);
  }

  get isClosed(): boolean {
    return this.#phase === 'closed';
  }

  /** The version in use: once established, the lower of the two offered. */
  get minorVersion(): MinorVersion {
    return this.#minorVersion;
  }

  /** The bytes of answers that wait to be taken. It grows only while the peer doesn't read. */
  get outputBacklog(): number {
    return this.#output.length;
  }

  get deadline(): number {
    return this.isClosed ? Infinity : Math.min(this.#liveness.deadline, this.outbound.deadline);
  }

  connect(targetDeviceUrl: string, token: Buffer = NO_BYTES): void {
    if (this.#phase !== 'idle') return;
    this.#phase = 'connecting';
    const sourceDeviceUrls = [this.#options.localUrl];
    this.#context.send({
      type: 'Connect',
      ...this.#greeting,
      targetDeviceUrl,
      sourceDeviceUrls,
      token,
    });
  }

  accept(token: Buffer = NO_BYTES): void {
    if (this.#phase !== 'answering') return;
    this.#phase = 'established';
    this.#respond('Ok', token, 0);
  }

  refuse(reason: ConnectRefusal, { token = NO_BYTES, retrySeconds = 0 } = {}): void {
    this.#respond(reason, token, retrySeconds);
    this.#sendConnectClose(CLOSE_AFTER[reason], 0);
    this.#finish({ by: 'us', reason });
  }

  close(
    reason: ConnectCloseReason,
    options: { detail?: string; returnSeconds?: number } = {},
  ): void {
    this.#sendConnectClose(reason, options.returnSeconds ?? 0);
    this.#finish({ by: 'us', reason, detail: options.detail });
  }

  /** Closes if the error is the peer's fault, and otherwise throws it. */
  closeFor(error: unknown): void {
    if (!(error instanceof Violation || error instanceof MalformedError)) throw error;
    const reason = error instanceof Violation ? error.reason : 'ProtocolError';
    this.close(reason, { detail: error.message });
  }

  receive(bytes: Buffer, now: number): void {
    if (this.isClosed) return;
    this.#liveness.heard(now);
    this.#decoder.push(bytes);
  }

  /** The transport is gone. Commands that had arrived still yield their events. */
  endInput(detail: string): void {
    this.#inputEnd ??= { by: 'transport', reason: 'NoReason', detail };
  }

  nextEvent(): SstpEvent | undefined {
    while (this.#events.isEmpty() && !this.isClosed && this.#phase !== 'answering') {
      if (this.#processNextCommand()) continue;
      if (this.#inputEnd) this.#finish(this.#inputEnd);
      break;
    }
    return this.#events.shift();
  }

  /** About `maxBytes` of output, or none. Acknowledgments go out at once, with no timer. */
  takeOutput(maxBytes: number, now: number): Buffer {
    if (this.#phase === 'established') {
      const acknowledgments = (): number => this.inbound.takeAcknowledgments();
      while (this.#output.length < maxBytes) {
        if (!this.outbound.takeTurn(this.#write, acknowledgments)) break;
      }
      const messageCount = acknowledgments();
      if (messageCount > 0) this.#write({ type: 'Noop', messageCount });
    }
    if (this.#output.length > 0) this.#liveness.sent(now);
    return this.#output.take();
  }

  handleDeadline(now: number): void {
    this.outbound.handleDeadline(now);
    const due = this.#liveness.due(now);
    if (due === 'dead') this.close('ResponseTimeout', { detail: 'the other side went silent' });
    if (due === 'keepAlive') {
      this.#liveness.sent(now);
      this.#context.send({ type: 'Noop', messageCount: this.inbound.takeAcknowledgments() });
    }
  }

  #processNextCommand(): boolean {
    try {
      const command = this.#decoder.next(this.#minorVersion);
      if (!command) return false;
      checkArrival(command.type, this.#phase, this.#options.role);
      this.#dispatch(command);
    } catch (error) {
      this.closeFor(error);
    }
    return true;
  }

  // prettier-ignore
  #dispatch(command: Command): void {
    const { inbound, outbound } = this;
    if ('messageCount' in command) outbound.onAcknowledgments(command.messageCount);
    switch (command.type) {
      case 'Connect':         this.#onConnect(command); break;
      case 'ConnectResponse': this.#onConnectResponse(command); break;
      case 'ConnectClose':    this.#onConnectClose(command); break;
      case 'Open':            inbound.onOpen(command); break;
      case 'FanoutOpen':      inbound.onOpen(command); break;
      case 'OpenResponse':    outbound.onOpenResponse(command); break;
      case 'SessionStatus':   outbound.onSessionStatus(command); break;
      case 'Close':           this.#onClose(command); break;
      case 'Message':         inbound.onMessage(command); break;
      case 'Data':            inbound.onData(command); break;
      case 'EndMessage':      inbound.onEndMessage(command); break;
      case 'Noop':            break;
      default:                this.security.onCommand(command);
    }
  }

  #onConnect(command: Command<'Connect'>): void {
    this.#phase = 'answering';
    const { targetDeviceUrl: target } = command;
    if (!isSameUrl(target, this.#localUrl) && this.#options.answersTo?.(target))
      this.#localUrl = target;
    if (command.version.major > MAJOR_VERSION) this.refuse('WontUpgrade');
    else if (command.version.major < MAJOR_VERSION) this.refuse('NewVersionRequired');
    else if (!isSameUrl(target, this.#localUrl)) this.refuse('WrongDevice');
    else {
      this.#negotiate(command);
      this.#context.emit({ type: 'connectRequested', command });
    }
  }

  #onConnectResponse(command: Command<'ConnectResponse'>): void {
    const { responseId, retrySeconds } = command;
    if (responseId !== 'Ok') {
      this.#sendConnectClose('NoReason', 0);
      this.#finish({ by: 'peer', reason: responseId, retrySeconds });
      return;
    }
    if (command.version.major !== MAJOR_VERSION) {
      throw new Violation('Upgrade', `the other side speaks SSTP ${command.version.major}`);
    }
    this.#phase = 'established';
    this.#negotiate(command);
    this.#context.emit({ type: 'established', command });
  }

  #onConnectClose({ reasonId, returnSeconds }: Command<'ConnectClose'>): void {
    this.#finish({ by: 'peer', reason: reasonId, retrySeconds: returnSeconds });
  }

  /** A Close for an unknown session is ignored (3.1.5.9). */
  #onClose({ sessionId, reasonId }: Command<'Close'>): void {
    const { ids } = this.#context;
    const kind = ids.kindOf(sessionId);
    if (kind === 'inbound') this.inbound.onClose(sessionId);
    if (kind === 'outbound' || ids.wasClosedByUs(sessionId, 'outbound')) {
      this.outbound.onClose(sessionId);
    }
    ids.release(sessionId);
    if (kind) this.#context.emit({ type: 'sessionClosed', sessionId, reason: reasonId });
  }

  #negotiate({ version, capabilities }: Command<'Connect' | 'ConnectResponse'>): void {
    if (version.minor < 6) this.#minorVersion = 5;
    this.#liveness.establish(capabilities);
    if (this.#options.isCautious || capabilities.split(';').includes(RAMP_CAPABILITY))
      this.outbound.useRamp(new Ramp(this.#liveness));
  }

  get #version(): { major: number; minor: MinorVersion } {
    return { major: MAJOR_VERSION, minor: this.#options.minorVersion ?? 6 };
  }

  get #greeting() {
    const { productVersion, isCautious } = this.#options;
    const capabilities = this.#liveness.capability + (isCautious ? `;${RAMP_CAPABILITY}` : '');
    return { version: this.#version, productVersion, capabilities };
  }

  #respond(responseId: ConnectResponseId, token: Buffer, retrySeconds: number): void {
    this.#context.send({
      type: 'ConnectResponse',
      ...this.#greeting,
      responseId,
      token,
      singleHop: this.offersSingleHop,
      multiDrop: this.#options.role === 'relay',
      targetDeviceUrls: [this.#localUrl],
      retrySeconds,
    });
  }

  #sendConnectClose(reasonId: ConnectCloseReason, returnSeconds: number): void {
    const messageCount = this.inbound.takeAcknowledgments();
    this.#context.send({ type: 'ConnectClose', reasonId, messageCount, returnSeconds });
  }

  #finish(closure: Closure): void {
    this.#context.emit({ type: 'closed', closure });
    this.#phase = 'closed';
  }

  readonly #write = (command: Command): void => {
    writeCommand(this.#output, command, this.#minorVersion);
  };
}
