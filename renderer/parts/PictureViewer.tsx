import { ChevronLeft, ChevronRight, ZoomIn, ZoomOut } from 'lucide-react';
import { useEffect, useLayoutEffect, useRef, useState } from 'react';
import type { KeyboardEvent, ReactNode } from 'react';

/** In multiples of the size at which the picture fits. */
const ZOOMS = [1, 1.5, 2, 3, 4, 6, 8];

interface Props {
  name: string;
  /** Undefined while it loads, and null if it cannot be shown. */
  url: string | null | undefined;
  /** Counted from 0. */
  index: number;
  count: number;
  onGo: (index: number) => void;
  children: ReactNode;
}

export function PictureViewer({ name, url, index, count, onGo, children }: Props) {
  const [level, setLevel] = useState(0);
  const stage = useRef<HTMLDivElement>(null);
  const zoom = ZOOMS[level] ?? 1;
  useEffect(() => stage.current?.focus(), []);

  // What was in the middle stays there.
  const shownZoom = useRef(zoom);
  useLayoutEffect(() => {
    const element = stage.current;
    if (!element) return;
    const factor = zoom / shownZoom.current;
    shownZoom.current = zoom;
    const moved = (offset: number, size: number): number => (offset + size / 2) * factor - size / 2;
    element.scrollTo(
      moved(element.scrollLeft, element.clientWidth),
      moved(element.scrollTop, element.clientHeight),
    );
  }, [zoom]);

  const zoomBy = (step: number): void =>
    setLevel(Math.max(0, Math.min(level + step, ZOOMS.length - 1)));
  function goBy(step: number): void {
    if (index + step < 0 || index + step >= count) return;
    setLevel(0);
    onGo(index + step);
  }
  function onKey({ key }: KeyboardEvent): void {
    if (key === '+' || key === '=' || key === '-') zoomBy(key === '-' ? -1 : 1);
    // In a picture that is enlarged, the arrows scroll.
    if (level === 0 && (key === 'ArrowLeft' || key === 'ArrowRight'))
      goBy(key === 'ArrowLeft' ? -1 : 1);
  }
  const button = (label: string, icon: ReactNode, isOff: boolean, onClick: () => void) => (
    <button
      className="icon"
      title={label}
      aria-label={label}
      aria-disabled={isOff}
      onClick={onClick}
    >
      {icon}
    </button>
  );

  return (
    <div className="viewer" onKeyDown={onKey}>
      <div ref={stage} className="stage" role="group" aria-label="Picture" tabIndex={0}>
        {url === null && <p>This picture cannot be shown. Save it to open it elsewhere.</p>}
        {url && (
          <img
            src={url}
            alt={name}
            style={{ width: `${zoom * 100}%`, height: `${zoom * 100}%` }}
            onDoubleClick={() => setLevel(level > 0 ? 0 : 2)}
          />
        )}
      </div>
      <div className="actions">
        {button('Previous picture', <ChevronLeft />, index === 0, () => goBy(-1))}
        <small role="status">
          {index + 1} of {count}
        </small>
        {button('Next picture', <ChevronRight />, index === count - 1, () => goBy(1))}
        {button('Zoom out', <ZoomOut />, level === 0, () => zoomBy(-1))}
        {button('Zoom in', <ZoomIn />, level === ZOOMS.length - 1, () => zoomBy(1))}
        {children}
      </div>
    </div>
  );
}
