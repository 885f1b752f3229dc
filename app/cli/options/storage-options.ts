/** The quota and lifetime options that `furrow relay settings` and `furrow manage settings` share. */
import { InvalidArgumentError } from 'commander';
import type { Command } from 'commander';
import type { RelayDefaults } from '../../protocol/management/operations.ts';

export interface StorageOptions {
  readonly quota?: number | 'off';
  readonly lifetime?: number | 'off';
  readonly identityQuota?: number;
  readonly identityLifetime?: number;
}

export function parseCount(value: string): number {
  if (/^[1-9]\d{0,6}$/.test(value)) return Number(value);
  throw new InvalidArgumentError('Give a whole number from 1 to 9999999.');
}

function orOff(value: string): number | 'off' {
  if (value === '0') throw new InvalidArgumentError('For no limit, give "off".');
  return value === 'off' ? value : parseCount(value);
}

export const addStorageOptions = (command: Command): Command =>
  command
    .option('--quota <MiB|off>', 'how much may wait for one device', orOff)
    .option('--lifetime <days|off>', 'how long it may wait before it is deleted', orOff)
    .option(
      '--identity-quota <MiB>',
      'another quota for what other SSTP clients address to an identity',
      parseCount,
    )
    .option('--identity-lifetime <days>', 'another lifetime for that', parseCount);

export function changeOf({
  quota,
  lifetime,
  identityQuota,
  identityLifetime,
}: StorageOptions): Partial<RelayDefaults> {
  return {
    ...(quota && { quotaEnabled: quota !== 'off' }),
    ...(typeof quota === 'number' && {
      deviceQuotaMegabytes: quota,
      identityQuotaMegabytes: quota,
    }),
    ...(lifetime && { purgeEnabled: lifetime !== 'off' }),
    ...(typeof lifetime === 'number' && {
      deviceLifetimeDays: lifetime,
      identityLifetimeDays: lifetime,
    }),
    ...(identityQuota && { identityQuotaMegabytes: identityQuota }),
    ...(identityLifetime && { identityLifetimeDays: identityLifetime }),
  };
}

export function linesOfStorage(defaults: RelayDefaults): string[] {
  const { deviceQuotaMegabytes, identityQuotaMegabytes, deviceLifetimeDays, identityLifetimeDays } =
    defaults;
  const days = (count: number): string => `${count} ${count === 1 ? 'day' : 'days'}`;
  return [
    `Quota: ${defaults.quotaEnabled ? `${deviceQuotaMegabytes} MiB for a device, ${identityQuotaMegabytes} MiB for an identity` : 'off'}`,
    `Lifetime: ${defaults.purgeEnabled ? `${days(deviceLifetimeDays)} for a device, ${days(identityLifetimeDays)} for an identity` : 'off, so messages wait until they are collected'}`,
  ];
}

export const USER_VERBS = {
  lock: 'end their connections, and refuse them and their messages',
  unlock: 'let them in again',
  purge: 'delete all that waits for them',
  remove: 'lock and purge them for good, and take them out of the directory and the team’s groups',
  revoke: 'withdraw an invitation that has not been used',
};

export const STATE_VERBS = {
  deactivate: 'end all connections, and refuse new ones',
  activate: 'serve clients again',
};
