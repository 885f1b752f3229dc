import { TriangleAlert } from 'lucide-react';
import type { ReactNode } from 'react';

interface Props {
  verb: string;
  onAct: () => void;
  children: ReactNode;
}

/** A strip that stays until the user has done something about it. */
export function Warning({ verb, onAct, children }: Props) {
  return (
    <div className="warning" role="status">
      <TriangleAlert />
      <p>{children}</p>
      <button onClick={onAct}>{verb}</button>
    </div>
  );
}
