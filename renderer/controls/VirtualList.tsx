import { defaultRangeExtractor, useVirtualizer } from '@tanstack/react-virtual';
import {
  useCallback,
  useEffect,
  useImperativeHandle,
  useLayoutEffect,
  useRef,
  useState,
} from 'react';
import type { HTMLAttributes, KeyboardEvent, ReactNode, Ref } from 'react';

const OVERSCAN_ROWS = 6;
/** How near the end still counts as being there. */
const END_SLACK_PX = 40;
const STEPS: Record<string, number> = { ArrowDown: 1, ArrowUp: -1 };

export interface ListHandle {
  scrollToEnd(): void;
  reveal(index: number): void;
}

export interface Start {
  readonly index: number;
  /** In a centred row that is taller than the list, what is marked comes into view. */
  readonly align: 'start' | 'center' | 'end';
}

interface Props<Row> extends Omit<HTMLAttributes<HTMLDivElement>, 'children'> {
  rows: Row[];
  usualHeight: number;
  /** A conversation keeps its place as rows are added above. With `follow`, it also stays at its end. */
  anchor?: 'end' | 'follow';
  /** It must keep its identity between renders. */
  startAt?: Start;
  onShown?: (first: number, last: number) => void;
  ref?: Ref<ListHandle>;
  children: (row: Row) => ReactNode;
}

/**
 * Renders only the rows in view. The list is one stop for Tab, and the arrow keys move among the
 * elements of its rows that have `data-stop`.
 */
export function VirtualList<Row extends { key: string | number }>(props: Props<Row>) {
  const { rows, usualHeight, anchor, startAt, onShown, ref, children, ...attributes } = props;
  const scroller = useRef<HTMLDivElement>(null);
  const [focusedKey, setFocusedKey] = useState<Row['key']>();
  const focusedIndex =
    focusedKey === undefined ? -1 : rows.findIndex(({ key }) => key === focusedKey);
  // eslint-disable-next-line react-hooks/incompatible-library -- the virtualizer never leaves this component
  const list = useVirtualizer({
    count: rows.length,
    getScrollElement: () => scroller.current,
    estimateSize: () => usualHeight,
    getItemKey: useCallback((index: number) => rows[index]?.key ?? index, [rows]),
    // The row with the focus stays, or scrolling would take the focus away.
    rangeExtractor: (range) =>
      [...new Set([...defaultRangeExtractor(range), focusedIndex])]
        .filter((index) => index >= 0)
        .sort((a, b) => a - b),
    overscan: OVERSCAN_ROWS,
    anchorTo: anchor ? 'end' : 'start',
    followOnAppend: anchor === 'follow',
    scrollEndThreshold: END_SLACK_PX,
    useFlushSync: false,
  });
  useImperativeHandle(
    ref,
    () => ({ scrollToEnd: () => list.scrollToEnd(), reveal: (index) => list.scrollToIndex(index) }),
    [list],
  );

  // Nothing counts as shown on the way to the start. A page added above meanwhile would change its index.
  const [hasArrived, setHasArrived] = useState(!startAt);
  useLayoutEffect(() => {
    if (!startAt) return;
    const onSettled = (): void => {
      if (startAt.align === 'center') list.scrollBy(distanceToMark(scroller.current));
      setHasArrived(true);
    };
    if (startAt.align === 'end') list.scrollToEnd({ onSettled });
    else list.scrollToIndex(startAt.index, { align: startAt.align, onSettled });
  }, [list, startAt]);

  // A conversation also keeps its lower edge when the composer grows.
  useEffect(() => {
    const element = scroller.current;
    if (!anchor || !element) return undefined;
    let height = element.clientHeight;
    const observer = new ResizeObserver(() => {
      if (element.clientHeight < height) element.scrollBy(0, height - element.clientHeight);
      height = element.clientHeight;
    });
    observer.observe(element);
    return () => observer.disconnect();
  }, [anchor]);

  const items = list.getVirtualItems();
  const { startIndex, endIndex } = list.range ?? {};
  useEffect(() => {
    if (hasArrived && startIndex !== undefined && endIndex !== undefined)
      onShown?.(startIndex, endIndex);
  }, [hasArrived, startIndex, endIndex, onShown]);

  function moveFocus(event: KeyboardEvent<HTMLDivElement>): void {
    const step = STEPS[event.key];
    const stops = [...event.currentTarget.querySelectorAll<HTMLElement>('[data-stop]')];
    if (!step || event.altKey || event.target instanceof HTMLMediaElement || stops.length === 0)
      return;
    event.preventDefault();
    const at = stops.findIndex((stop) => stop.contains(document.activeElement));
    const inView = stops.filter((stop) => {
      const index = Number(stop.closest<HTMLElement>('[data-index]')?.dataset.index);
      return index >= (startIndex ?? 0) && index <= (endIndex ?? 0);
    });
    const next = at >= 0 ? stops[at + step] : inView.at(step > 0 ? 0 : -1);
    next?.focus({ preventScroll: true });
    next?.scrollIntoView({ block: 'nearest' });
  }

  return (
    <div {...attributes} ref={scroller} tabIndex={0} onKeyDown={moveFocus}>
      <div className="rows" style={{ height: list.getTotalSize() }}>
        {items.map(({ key, index, start }) => {
          const row = rows[index];
          return (
            <div
              key={key}
              data-index={index}
              ref={list.measureElement}
              style={{ top: start }}
              onFocus={() => setFocusedKey(row?.key)}
            >
              {row && children(row)}
            </div>
          );
        })}
      </div>
    </div>
  );
}

function distanceToMark(scroller: HTMLElement | null): number {
  const view = scroller?.getBoundingClientRect();
  const mark = scroller?.querySelector('mark')?.getBoundingClientRect();
  if (!view || !mark || (mark.top >= view.top && mark.bottom <= view.bottom)) return 0;
  return mark.top - view.top - view.height / 2;
}
