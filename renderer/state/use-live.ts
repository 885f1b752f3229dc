import { useEffect, useState } from 'react';
import { messageOf } from '../../app/api/carriers/carrier.ts';
import type { ApiEvent } from '../../app/api/model/events.ts';
import { api } from './api.ts';

export type Live<T> =
  { state: 'loading' } | { state: 'failed'; problem: string } | { state: 'ready'; value: T };

/** How to ask for a value and keep it current. It must keep its identity between renders. */
export interface Source<T> {
  load(): Promise<T>;
  /** The value with its next page, or nothing once it is whole. Each is shown as it comes. */
  loadMore?(value: T): Promise<T> | undefined;
  /** May be given events that `load` has already taken into account. */
  apply?(value: T, events: ApiEvent[]): T;
  /** Events after which the value is loaded again, besides `reset`. */
  isOutdatedBy?(event: ApiEvent): boolean;
}

/** A burst of events costs one render. */
const BATCH_MS = 16;

/** A hidden page draws nothing, so it waits only this long. */
const DRAW_MS = 100;

export const untilDrawn = () =>
  new Promise((resolve) => {
    requestAnimationFrame(() => setTimeout(resolve));
    setTimeout(resolve, DRAW_MS);
  });

export function useLive<T>(source: Source<T>): [Live<T>, (change: (value: T) => T) => void] {
  const [live, setLive] = useState<Live<T>>({ state: 'loading' });
  const [update] = useState(
    () => (change: (value: T) => T) =>
      setLive((old) => (old.state === 'ready' ? { ...old, value: change(old.value) } : old)),
  );

  useEffect(() => {
    let events: ApiEvent[] = [];
    let isOutdated = true;
    let isBusy = false;
    let isActive = true;

    async function reload(): Promise<void> {
      isOutdated = false;
      setLive((old) => (old.state === 'failed' ? { state: 'loading' } : old));
      try {
        for (let loading: Promise<T> | undefined = source.load(); loading;) {
          const value: T = await loading;
          if (!isActive) return;
          setLive({ state: 'ready', value });
          if (source.loadMore) await untilDrawn();
          loading = source.loadMore?.(value);
        }
      } catch (error) {
        if (isActive) setLive({ state: 'failed', problem: messageOf(error) });
      }
    }

    async function catchUp(): Promise<void> {
      if (isBusy) return;
      isBusy = true;
      while (isActive && (isOutdated || events.length > 0)) {
        if (isOutdated) await reload();
        const batch = events;
        events = [];
        if (batch.length > 0) update((value) => source.apply?.(value, batch) ?? value);
        await new Promise((resolve) => setTimeout(resolve, BATCH_MS));
      }
      isBusy = false;
    }

    const unsubscribe = api.subscribe((event) => {
      if (event.type === 'reset' || source.isOutdatedBy?.(event)) isOutdated = true;
      else if (source.apply) events.push(event);
      void catchUp();
    });
    void catchUp();
    return () => {
      isActive = false;
      unsubscribe();
    };
  }, [source, update]);

  return [live, update];
}
