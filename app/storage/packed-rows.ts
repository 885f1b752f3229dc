/**
 * Many rows as the two values of one SELECT: numbers in JSON, and all texts and blobs end to end. The
 * binding takes a microsecond of the main thread for each value, and SQLite unpacks them in its own.
 */
import type { SqlValue } from './store.ts';

/** Bounds the extra copies. A larger row goes alone. */
const MAX_PACK_BYTES = 1024 * 1024;
const BYTES_PER_VALUE = 8;
/** SQLite cuts null, and not an empty blob, from an empty blob. */
const PADDING = Buffer.alloc(1);

type Kind = 'number' | 'string' | 'object';

export interface Source {
  /** What follows "INSERT INTO table (columns)". */
  readonly sql: string;
  readonly values: SqlValue[];
}

/** In order. Apart from nulls, all the values of a column must be of one type. */
export function* sourcesOf(rows: SqlValue[][]): Generator<Source> {
  let [start, bytes] = [0, 0];
  for (const [index, row] of rows.entries()) {
    const rowBytes = row.reduce<number>((sum, value) => sum + sizeOf(value), 0);
    if (index > start && bytes + rowBytes > MAX_PACK_BYTES) {
      yield sourceOf(rows.slice(start, index));
      [start, bytes] = [index, 0];
    }
    bytes += rowBytes;
  }
  if (start < rows.length) yield sourceOf(rows.slice(start));
}

const sizeOf = (value: SqlValue): number =>
  BYTES_PER_VALUE + (value === null || typeof value === 'number' ? 0 : value.length);

function sourceOf(rows: SqlValue[][]): Source {
  const [first = []] = rows;
  if (rows.length === 1) return { sql: `VALUES (${first.map(() => '?').join()})`, values: first };

  const kinds = first.map((_, column) => kindOf(rows, column));
  const parts: Buffer[] = [PADDING];
  let offset = PADDING.length + 1;
  const cells = rows.map((row) => {
    const numbers: (number | null)[] = [];
    for (const value of row) {
      if (value === null || typeof value === 'number') {
        numbers.push(value, null);
        continue;
      }
      const bytes = typeof value === 'string' ? Buffer.from(value) : value;
      parts.push(bytes);
      numbers.push(offset, bytes.length);
      offset += bytes.length;
    }
    return numbers;
  });
  return {
    sql: `SELECT ${kinds.map(expressionOf).join()} FROM (SELECT ?2 AS bytes), jsonb_each(?1)`,
    values: [JSON.stringify(cells), Buffer.concat(parts)],
  };
}

function kindOf(rows: SqlValue[][], column: number): Kind {
  let kind: Kind | undefined;
  for (const row of rows) {
    const value = row[column] ?? null;
    if (value !== null && typeof value !== (kind ??= typeof value as Kind))
      throw new TypeError(`column ${column + 1} of the rows to insert has values of two types`);
  }
  return kind ?? 'number';
}

/** Each column has two cells: a number and nothing, or an offset and a length. */
function expressionOf(kind: Kind, column: number): string {
  const cell = `value ->> ${2 * column}`;
  if (kind === 'number') return cell;
  const slice = `substr(bytes, ${cell}, value ->> ${2 * column + 1})`;
  return kind === 'string' ? `CAST(${slice} AS TEXT)` : slice;
}
