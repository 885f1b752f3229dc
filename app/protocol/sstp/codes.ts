/** The named values of MS-GRVSSTP 2.2. */

export const CONNECT_RESPONSES = {
  Ok: 0x00,
  WrongDevice: 0x01,
  TryLater: 0x02,
  WillUpgrade: 0x03,
  WontUpgrade: 0x04,
  NewVersionRequired: 0x05,
  AuthenticationFailed: 0x06,
  ConnectRejected: 0x09,
};
export type ConnectResponseId = keyof typeof CONNECT_RESPONSES;
export type ConnectRefusal = Exclude<ConnectResponseId, 'Ok'>;

export const CONNECT_CLOSE_REASONS = {
  NoReason: 0x00,
  Resting: 0x01,
  Idle: 0x02,
  ProtocolError: 0x03,
  DeviceAuthenticationFailed: 0x04,
  UserAuthenticationFailed: 0x05,
  StaleConnectAuthenticate: 0x06,
  StaleAttachAuthenticate: 0x07,
  ResponseTimeout: 0x08,
  Rejected: 0x09,
  DecryptionFailed: 0x0a,
  CrossedConnections: 0x0c,
  InternalError: 0x0d,
  Upgrade: 0x0e,
  TooManyUnknownSessionCmds: 0x0f,
  NewVersionRequired: 0x10,
};
export type ConnectCloseReason = keyof typeof CONNECT_CLOSE_REASONS;

export const OPEN_RESPONSES = {
  Ok: 0x00,
  NoResource: 0x04,
  Unknown: 0x05,
  NoFanoutEntries: 0x08,
  StartSending: 0x09,
  StopSending: 0x0a,
  OkStopSending: 0x0b,
  FanoutNotSupported: 0x0c,
};
export type OpenResponseId = keyof typeof OPEN_RESPONSES;

export const SESSION_STATUSES = {
  DNSLookupFailed: 0x01,
  HostNotReachable: 0x02,
  ConnectionClosed: 0x03,
  QuotaWouldBeExceeded: 0x04,
  LockedOut: 0x05,
};

export type StatusId = keyof typeof SESSION_STATUSES;

export const CLOSE_REASONS = {
  NoReason: 0x00,
  Idle: 0x02,
  ProtocolError: 0x03,
  DeviceAuthenticationFailed: 0x04,
  UserAuthenticationFailed: 0x05,
  StaleAttachAuthenticate: 0x07,
  QuotaWouldBeExceeded: 0x0b,
  InternalError: 0x0d,
  EmptySession: 0x15,
};
export type CloseReason = keyof typeof CLOSE_REASONS;

export const ATTACH_RESPONSES = {
  Ok: 0x00,
  AttachRejected: 0x01,
  AccountUnknown: 0x02,
  AwaitingRegister: 0x03,
};
export type AttachResponseId = keyof typeof ATTACH_RESPONSES;

export const MAJOR_VERSION = 1;

/** SSTP 1.5 or 1.6. */
export type MinorVersion = 5 | 6;
