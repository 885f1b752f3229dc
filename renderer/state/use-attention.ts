import { useEffect, useSyncExternalStore } from 'react';
import { IDLE_AFTER_SECONDS } from '../../app/api/model/rules.ts';
import { attempt, isDesktop } from './api.ts';

function listen(names: string[], listener: () => void): () => void {
  const stop = new AbortController();
  for (const name of names)
    window.addEventListener(name, listener, { capture: true, passive: true, signal: stop.signal });
  return () => stop.abort();
}

const onFocusChange = (listener: () => void) =>
  listen(['focus', 'blur', 'visibilitychange'], listener);

/** Whether the user is looking at this window, so that what it shows counts as read. */
export const hasAttention = (): boolean => !document.hidden && document.hasFocus();

export function useHasAttention(): boolean {
  return useSyncExternalStore(onFocusChange, hasAttention);
}

/** A browser's page knows only of its own input. The desktop shell watches the whole computer instead. */
export function useIdleWatch(): void {
  useEffect(() => {
    if (isDesktop) return undefined;
    let isIdle: boolean | undefined;
    let timer: number | undefined;
    const report = (now: boolean): void => {
      if (isIdle !== now) void attempt('presence.setIdle', { isIdle: now });
      isIdle = now;
    };
    const onInput = (): void => {
      report(false);
      clearTimeout(timer);
      timer = window.setTimeout(() => report(true), IDLE_AFTER_SECONDS * 1000);
    };
    onInput();
    const stop = listen(['pointermove', 'pointerdown', 'keydown', 'wheel'], onInput);
    return () => {
      stop();
      clearTimeout(timer);
    };
  }, []);
}
