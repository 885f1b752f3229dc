import type { Input } from '../../app/api/commands/contract.ts';
import type { Message } from '../../app/api/model/messages.ts';
import { api } from '../state/api.ts';
import type { PageSource } from '../state/use-pages.ts';

type Search = Omit<Input<'messages.search'>, 'before' | 'limit'>;

export function hitsSource(search: Search): PageSource<Message> {
  const isAsking = search.query !== '' || search.from !== undefined || search.hasFile === true;
  return {
    load: async (last, limit) =>
      isAsking ? api.call('messages.search', { ...search, before: last?.position, limit }) : [],
    isOutdatedBy: ({ type }) => isAsking && ['deleted', 'messages', 'changed'].includes(type),
  };
}
