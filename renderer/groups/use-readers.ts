import { useMemo } from 'react';
import type { Output } from '../../app/api/commands/contract.ts';
import type { Message } from '../../app/api/model/messages.ts';
import type { Contact } from '../../app/api/model/model.ts';
import { namesInBrief } from '../../app/api/text/group-words.ts';
import { api } from '../state/api.ts';
import { useLive } from '../state/use-live.ts';
import type { Source } from '../state/use-live.ts';

export type Reader = Output<'groups.readers'>[number];

const NOBODY: Reader[] = [];

/** A group's other members, and how far each has read. */
export function useReaders({ identityUrl: conversation, group }: Contact): Reader[] {
  const isGroup = group !== null;
  const source = useMemo(
    (): Source<Reader[]> => ({
      load: async () => (isGroup ? api.call('groups.readers', { conversation }) : NOBODY),
      isOutdatedBy: (event) =>
        event.type === 'contact'
          ? event.contact.group === null || event.contact.identityUrl === conversation
          : (event.type === 'readers' || event.type === 'states') &&
            event.conversation === conversation,
    }),
    [conversation, isGroup],
  );
  const [live] = useLive(source);
  return live.state === 'ready' ? live.value : NOBODY;
}

export const isReadBy = ({ after, upTo }: Reader, position: number): boolean =>
  after < position && position <= upTo;

/** Undefined while nobody has read it. */
export function namesOfReaders(readers: Reader[], { position }: Message): string | undefined {
  const names = readers.filter((each) => isReadBy(each, position)).map(({ name }) => name);
  if (names.length === 0) return undefined;
  return names.length > 1 && names.length === readers.length ? 'everyone' : namesInBrief(names);
}
