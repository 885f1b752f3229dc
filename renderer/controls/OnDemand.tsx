/** Shows a part of the page that is loaded when it is first needed. vite.config.js builds each by itself. */
import * as react from 'react';
import type { ReactNode } from 'react';
import * as jsx from 'react/jsx-runtime';
import type { EmojiPicker } from '../parts/EmojiPicker.tsx';
import type { PictureViewer } from '../parts/PictureViewer.tsx';
import { useLive } from '../state/use-live.ts';
import { Loading, Problem } from './Notice.tsx';

interface Parts {
  EmojiPicker: { EmojiPicker: typeof EmojiPicker };
  PictureViewer: { PictureViewer: typeof PictureViewer };
}

declare global {
  interface Window {
    furrowShared?: { react: typeof react; jsx: typeof jsx };
    furrowParts?: Partial<Parts>;
  }
}

async function load<Name extends keyof Parts>(name: Name): Promise<Parts[Name]> {
  window.furrowShared = { react, jsx };
  if (!window.furrowParts?.[name])
    await new Promise((resolve) => {
      const script = { src: `parts/${name}.js`, onload: resolve, onerror: resolve };
      document.head.append(Object.assign(document.createElement('script'), script));
    });
  const part = window.furrowParts?.[name];
  if (!part) throw new Error('This part of Furrow could not be loaded. Close it and try again.');
  return part;
}

interface Props<Name extends keyof Parts> {
  name: Name;
  children: (part: Parts[Name]) => ReactNode;
}

export function OnDemand<Name extends keyof Parts>({ name, children }: Props<Name>) {
  const [part] = useLive(react.useMemo(() => ({ load: () => load(name) }), [name]));
  if (part.state === 'failed') return <Problem>{part.problem}</Problem>;
  return part.state === 'ready' ? children(part.value) : <Loading what="Loading" />;
}
