import { useEffect, useState } from 'react';
import { api } from '../state/api.ts';

/** Data URLs, by the pictures' hashes. */
const loaded = new Map<string, string>();

/** Someone's picture, once it is on this computer. */
export function usePicture(
  identityUrl: string,
  picture: string | null | undefined,
): string | undefined {
  const [, setArrived] = useState<string>();
  useEffect(() => {
    if (!picture || loaded.has(picture)) return undefined;
    const load = async (): Promise<void> => {
      const url = await api.call('pictures.get', { identityUrl });
      if (!url) return;
      loaded.set(picture, url);
      setArrived(picture);
    };
    // Initials stand in for one that cannot be had.
    void Promise.allSettled([load()]);
    return api.subscribe((event) => {
      if (event.type === 'picture' && event.picture === picture) void Promise.allSettled([load()]);
    });
  }, [identityUrl, picture]);
  return picture ? loaded.get(picture) : undefined;
}
