/** The parts that find and mend losses, and what sets each going. docs/repair.md has the rules. */
import type { Status } from '../../api/model/model.ts';
import { HISTORY_PROGRESS } from '../store/history-progress.ts';
import { Confirmations } from './confirmations.ts';
import type { ConfirmationParts } from './confirmations.ts';
import { DeviceSync } from './device-sync.ts';
import { makeRoomForHistory } from './history-transfer.ts';
import { Resender } from './resender.ts';

export class Repairs {
  readonly confirmations: Confirmations;
  readonly resender: Resender;
  readonly devices: DeviceSync;
  readonly #parts: ConfirmationParts;

  constructor(parts: ConfirmationParts) {
    this.#parts = parts;
    this.confirmations = new Confirmations(parts);
    this.resender = new Resender(parts.context);
    this.devices = new DeviceSync(parts.context, parts.channels);
  }

  get isBusy(): boolean {
    return this.confirmations.isBusy || this.resender.isBusy || this.devices.isBusy;
  }

  async start(): Promise<void> {
    const { self, commit } = this.#parts.context;
    if (!self.devices.isEnrolled) await commit(makeRoomForHistory);
    this.resender.wake();
  }

  /** We have connected, or a relay has said so. */
  mayHaveLost(): void {
    this.confirmations.lookAtAll();
    this.devices.ask();
  }

  onHistory(): void {
    this.devices.onHistory();
    this.#parts.context.statusChanged();
  }

  async historyProgress(): Promise<Status['history']> {
    const { self, database } = this.#parts.context;
    const progress = self.devices.isLate ? await HISTORY_PROGRESS.read(database.reader) : undefined;
    const isUnderWay = progress?.isDone === false && self.otherDeviceUrls.length > 0;
    return isUnderWay ? { fetched: progress.fetched, total: progress.total } : undefined;
  }

  async stop(): Promise<void> {
    await Promise.all([this.confirmations.stop(), this.resender.stop(), this.devices.stop()]);
  }
}
