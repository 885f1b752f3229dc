/** Who can be sent messages: in SQL that both stores share. */

/** The URLs of the devices and identities of the accounts that `accounts` selects. */
export const recipientsOf = (accounts: string): string => `
  SELECT device_url AS url FROM account_devices WHERE account_url IN (${accounts})
  UNION ALL SELECT url FROM identities WHERE account_url IN (${accounts})`;
