import type { ConnectCloseReason } from './codes.ts';
import type { Command } from './commands.ts';
import type { SstpEvent } from './events.ts';
import type { SessionIds } from './session-ids.ts';

/** What a connection lends to the parts that run its sessions. */
export interface SessionContext {
  readonly ids: SessionIds;
  /** Queues a command ahead of all message data. */
  send(command: Command): void;
  emit(event: SstpEvent): void;
  /** Says that there is new output to take. */
  wake(): void;
  close(reason: ConnectCloseReason, detail: string): void;
}
