/** What this window remembers of itself. A browser may refuse to store anything, and then it forgets. */

type Name = 'theme' | 'skin tone' | `${'chat of' | 'reply in'} ${string}`;

export function recall(name: Name): string | undefined {
  try {
    return localStorage.getItem(name) ?? undefined;
  } catch {
    return undefined;
  }
}

export function remember(name: Name, value: string): void {
  try {
    localStorage.setItem(name, value);
  } catch (error) {
    console.warn(error);
  }
}
