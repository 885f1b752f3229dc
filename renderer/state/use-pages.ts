import { useEffect, useState } from 'react';
import { messageOf } from '../../app/api/carriers/carrier.ts';
import type { ApiEvent } from '../../app/api/model/events.ts';
import { api } from './api.ts';

/** How close to the end of what is loaded the user may scroll before more is. */
export const LOOKAHEAD_ROWS = 15;
const PAGE_SIZE = 50;
const RELOAD_DELAY_MS = 150;

/** It must keep its identity between renders. */
export interface PageSource<Item> {
  load(last: Item | undefined, limit: number): Promise<Item[]>;
  isOutdatedBy(event: ApiEvent): boolean;
}

interface Pages<Item> {
  /** Undefined until the first page has come. */
  items?: Item[];
  hasMore?: boolean;
  problem?: string;
}

/** A list that grows by a page at a time, and is read again as far as it has grown when it changes. */
export function usePages<Item>(source: PageSource<Item>): Pages<Item> & { showMore: () => void } {
  const [loaded, setLoaded] = useState<
    Pages<Item> & { source?: PageSource<Item>; version?: number }
  >({});
  const [wanted, setWanted] = useState({ source, count: PAGE_SIZE });
  const [version, setVersion] = useState(0);
  const count = wanted.source === source ? wanted.count : PAGE_SIZE;

  useEffect(() => {
    let timer: number | undefined;
    const unsubscribe = api.subscribe((event) => {
      if (event.type !== 'reset' && !source.isOutdatedBy(event)) return;
      timer ??= window.setTimeout(() => {
        timer = undefined;
        setVersion((old) => old + 1);
      }, RELOAD_DELAY_MS);
    });
    return () => {
      clearTimeout(timer);
      unsubscribe();
    };
  }, [source]);

  const isCurrent = loaded.source === source && loaded.version === version;
  useEffect(() => {
    if (isCurrent && (!loaded.hasMore || (loaded.items?.length ?? 0) >= count)) return undefined;
    let isActive = true;
    loadUpTo(source, count, (isCurrent && loaded.items) || [])
      .catch((error: unknown) => ({ problem: messageOf(error) }))
      .then((pages) => isActive && setLoaded({ ...pages, source, version }), reportError);
    return () => {
      isActive = false;
    };
  }, [source, count, version, loaded, isCurrent]);

  const shown = loaded.source === source ? loaded : {};
  const showMore = (): void => {
    if (shown.hasMore && shown.items?.length === count)
      setWanted({ source, count: count + PAGE_SIZE });
  };
  return { ...shown, showMore };
}

async function loadUpTo<Item>(
  source: PageSource<Item>,
  count: number,
  known: Item[],
): Promise<Pages<Item>> {
  const items = [...known];
  for (;;) {
    const page = await source.load(items.at(-1), PAGE_SIZE);
    items.push(...page);
    const hasMore = page.length === PAGE_SIZE;
    if (!hasMore || items.length >= count) return { items, hasMore };
  }
}
