import { RelayStore } from '../../relay/admin/relay-store.ts';

export async function closing(
  opening: Promise<RelayStore>,
  work: (store: RelayStore) => Promise<void>,
): Promise<void> {
  const store = await opening;
  await work(store).finally(() => store.close());
}

/** `location` is a folder or a PostgreSQL URL. */
export const withRelay = (
  location: string,
  work: (store: RelayStore) => Promise<void>,
): Promise<void> => closing(RelayStore.open(location), work);
