import pg from 'pg';
import { sumOf } from '../codec/arrays.js';
import { VarveError, grouped, messageOf } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';
import type { ValueType } from '../model/schema.js';
import type { MetadataRows } from '../tql/services.js';

const TIMEOUT_MS = 10_000;
const FETCH_ROWS = 1000;
const CELL_BYTES = 8;
const { BOOL, INT2, INT4, INT8, FLOAT4, FLOAT8, NUMERIC } = pg.types.builtins;
const NUMBER_TYPES: readonly number[] = [INT2, INT4, INT8, FLOAT4, FLOAT8, NUMERIC];
/** The classes of SQLSTATE that blame the statement: its data, its nature, its syntax and its rights. */
const STATEMENT_FAULT = /^(22|25|42|0A)/;

/**
 * The text comes from a query, so it may only read: it is the one statement of a cursor, which must be a select, in a
 * read-only transaction that is never committed.
 */
export async function readPostgres(url: string, sql: string): Promise<MetadataRows> {
  const client = new pg.Client({
    connectionString: url,
    connectionTimeoutMillis: TIMEOUT_MS,
    query_timeout: TIMEOUT_MS,
    application_name: 'varve',
    types: { getTypeParser: () => (text: string) => text },
  });
  // The call that is under way fails too.
  client.on('error', () => {});
  try {
    await client.connect();
    await client.query(`begin read only; set local statement_timeout = ${TIMEOUT_MS}`);
    // The extended protocol refuses a text that has a second statement.
    await client.query({
      text: `declare metadata no scroll cursor for ${sql}`,
      queryMode: 'extended',
    } as pg.QueryConfig);
    return await fetchAll(client);
  } catch (error) {
    if (error instanceof VarveError) throw error;
    if (!(error instanceof pg.DatabaseError))
      throw new VarveError(
        'unreachable',
        `no answer from PostgreSQL (${(error as NodeJS.ErrnoException).code ?? messageOf(error)})`,
      );
    throw new VarveError(
      STATEMENT_FAULT.test(error.code ?? '') ? 'bad_query' : 'unreachable',
      `PostgreSQL says: ${error.message}`,
    );
  } finally {
    await client.end().catch(() => {});
  }
}

async function fetchAll(client: pg.Client): Promise<MetadataRows> {
  const cells: (string | null)[][] = [];
  for (let bytes = 0; ;) {
    const { fields, rows } = await client.query<(string | null)[]>({
      text: `fetch ${FETCH_ROWS} from metadata`,
      rowMode: 'array',
    });
    bytes += sumOf(rows.flat(), (cell) => CELL_BYTES + (cell?.length ?? 0));
    if (bytes > LIMITS.metadataBytes || cells.push(...rows) > LIMITS.resultRows)
      throw new VarveError(
        'too_large',
        `the answer is larger than ${LIMITS.metadataBytes / 2 ** 20} MB or ${grouped(LIMITS.resultRows)} rows`,
      );
    if (rows.length === FETCH_ROWS) continue;
    const isExact = (place: number): boolean =>
      fields[place].dataTypeID !== Number(INT8) || cells.every((row) => Number.isSafeInteger(Number(row[place])));
    const typeOf = (id: number, place: number): ValueType =>
      id === Number(BOOL) ? 'boolean' : NUMBER_TYPES.includes(id) && isExact(place) ? 'number' : 'string';
    return { columns: fields.map(({ name, dataTypeID }, place) => ({ name, type: typeOf(dataTypeID, place) })), cells };
  }
}
