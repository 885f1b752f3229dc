import { folded } from '../../api/text/folding.ts';

const STANDS_ALONE =
  /[\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}\p{sc=Hangul}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}\p{So}]/gu;

/** A text as the search index has it: see search.ts. A change here needs a migration that indexes again. */
export const searchTermsOf = (text: string): string => folded(text).replace(STANDS_ALONE, ' $& ');

/** While this is off, deleted terms stay in the index until it is rewritten. */
export const ERASE_SINGLY = "INSERT INTO search (search, rank) VALUES ('secure-delete', ?)";
export const REWRITE_INDEX = "INSERT INTO search (search) VALUES ('optimize')";
