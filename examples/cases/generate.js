export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;

let state = 1;

/** From -1 to 1, and the same in every run. */
export const noise = () => (state = (state * 48_271) % 2_147_483_647) / 2 ** 30 - 1;

export const range = (count) => [...Array(count).keys()];

/** The rows that `rowsAt` gives for each step from `from` up to `to`. */
export const rowsOver = (from, to, step, rowsAt) =>
  range(Math.ceil((to - from) / step)).flatMap((index) => {
    const time = from + index * step;
    return rowsAt(time).map((row) => ({ time, ...row }));
  });

export async function show(db, tql, params) {
  const { columns, rows } = await db.query(tql, params);
  console.log([columns.map(({ name }) => name), ...rows].map((cells) => cells.join('  ')).join('\n'));
  return rows;
}
