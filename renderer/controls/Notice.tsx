import { CircleAlert, LoaderCircle } from 'lucide-react';
import type { LucideIcon } from 'lucide-react';
import type { ReactNode } from 'react';

interface NoticeProps {
  icon: LucideIcon;
  title: string;
  level?: 1 | 2 | 3;
  children: ReactNode;
}

/** Fills a place that has nothing else to show, and says what to do next. */
export function Notice({ icon: Icon, title, level = 2, children }: NoticeProps) {
  const Heading = `h${level}` as 'h2';
  return (
    <div className="notice">
      <Icon />
      <Heading>{title}</Heading>
      {children}
    </div>
  );
}

export function Loading({ what }: { what: string }) {
  return (
    <div className="notice late" role="status">
      <LoaderCircle className="spinning" />
      <p>{what}…</p>
    </div>
  );
}

export function Problem({ children }: { children: string | undefined }) {
  if (!children) return null;
  return (
    <p className="problem" role="alert">
      <CircleAlert />
      <span>{children}</span>
    </p>
  );
}
