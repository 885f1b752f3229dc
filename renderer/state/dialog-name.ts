/** The dialogs that any part of the window can ask for. */

export type DialogName =
  | 'add'
  | 'card'
  | 'invite'
  | 'outbox'
  | 'network'
  | 'status'
  | 'settings'
  | 'team'
  | 'address'
  | 'handOver'
  | 'rejoin'
  | 'group'
  | 'openGroups'
  | 'profile'
  | 'shortcuts'
  | 'devices'
  | 'backup';
