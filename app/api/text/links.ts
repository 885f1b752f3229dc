/** The address to open for a link, if it is a web address. A user name in one only ever disguises its host. */
export function webAddressOf(link: string): string | undefined {
  if (!/^https?:\/\//i.test(link) || !URL.canParse(link)) return undefined;
  const { href, username, password } = new URL(link);
  return username === '' && password === '' ? href : undefined;
}
