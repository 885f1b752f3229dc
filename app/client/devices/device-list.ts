/** This identity's devices and backups, as the user sees them. */
import { hostname } from 'node:os';
import type { Device } from '../../api/model/model.ts';
import { faultOfName } from '../../protocol/envelope/fields.ts';
import { hasKeyFor, isAddedBy } from '../../protocol/statements/device-log.ts';
import type { Self } from '../profile/self.ts';

const DAY_MS = 24 * 60 * 60 * 1000;

export const today = (): number => Math.floor(Date.now() / DAY_MS);

export const nameOfThisDevice = (): string => (faultOfName(hostname()) ? 'A computer' : hostname());

/** Also a key that is on no card yet, since it could put itself on one. This device is listed once it is on the card. */
export function listDevices({ card, devices, deviceUrl }: Self): Device[] {
  const { keys } = card.log;
  const others = keys.filter(({ url }) => url !== deviceUrl);
  const urls = new Set([...card.devices, ...others].map(({ url }) => url));
  return Array.from(urls, (url): Device => {
    const day = keys.find((held) => held.url === url)?.day;
    const isThisOne = url === deviceUrl;
    const name =
      day === undefined
        ? (devices.names[url] ?? 'Another device')
        : `Backups since ${new Date(day * DAY_MS).toISOString().slice(0, 10)}`;
    return {
      url,
      name: isThisOne ? nameOfThisDevice() : name,
      isThisOne,
      isBeingRevoked: devices.revoking.includes(url),
      kind:
        day !== undefined
          ? 'backup'
          : isThisOne || hasKeyFor(card.log, url)
            ? 'device'
            : 'old device',
      isNew: devices.unseen.includes(url),
      isFormer: devices.formerUrl === url,
      added: [
        ...new Set(
          others.filter((held) => isAddedBy(held, url, deviceUrl)).map((held) => held.url),
        ),
      ],
    };
  });
}
