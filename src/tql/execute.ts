import { inSteps } from '../io/clock.js';
import { formatTime } from '../model/time.js';
import type { Statement } from './ast.js';
import { runChanges } from './changes.js';
import { commandConnector } from './connectors.js';
import { QueryContext, type QueryRequest } from './context.js';
import { runDefinition } from './define.js';
import { parse } from './parse.js';
import { relation, type QueryResult, type Relation, type Value } from './result.js';
import { explainSelect, runSelect } from './select/select.js';
import { runShow } from './show.js';
import { createView } from './views/create.js';

/** Rows formatted between two pauses. */
const STEP = 512;
/** What ISO 8601 can spell, in microseconds. Arithmetic may go beyond it. */
const MAX_PRINTABLE_TIME = 8.64e18;

export async function execute(text: string, request: QueryRequest): Promise<QueryResult> {
  const context = new QueryContext(request);
  try {
    context.checkRunning();
    const result = await run(await parse(text, context.pace), context);
    await present(result, context);
    const { elapsedMs, stats, warnings, batchesRead, batchesTotal, cachedWindows, view } = context;
    const { files, nodesRead, blocksRead } = stats;
    const answer = {
      ...result,
      warnings: [...warnings],
      stats: {
        elapsedMs,
        filesRead: files.size,
        nodesRead,
        blocksRead,
        batchesRead,
        batchesTotal,
        cachedWindows,
        view,
      },
    };
    await request.deliver?.(answer);
    return answer;
  } finally {
    context.releaseMemory();
  }
}

async function run(statement: Statement, context: QueryContext): Promise<Relation> {
  switch (statement.kind) {
    case 'select':
      return runSelect(statement, context);
    case 'explain':
      return explainSelect(statement.select, statement.analyzes, context);
    case 'show':
    case 'showColumns':
    case 'showTagValues':
      return runShow(statement, context);
    case 'changes':
      return runChanges(statement, context);
    case 'createView':
      await createView(statement, context);
      return relation({}, []);
    case 'connector':
      await commandConnector(statement, context);
      return relation({}, []);
    case 'flush':
    case 'compact':
      await context.shard[statement.kind]();
      return relation({}, []);
    default:
      await runDefinition(statement, context);
      return relation({}, []);
  }
}

/** Formats times, in place. */
async function present({ columns, rows }: Relation, { pace }: QueryContext): Promise<void> {
  const timePlaces = columns.flatMap(({ type }, place) => (type === 'time' ? place : []));
  for (const place of timePlaces)
    await inSteps(rows.length, STEP, pace, (from, to) => formatTimes(rows, place, from, to));
}

function formatTimes(rows: readonly Value[][], place: number, from: number, to: number): void {
  let lastTime: Value = null;
  let text: string | null = null;
  for (let index = from; index < to; index++) {
    const time = rows[index][place];
    if (time !== lastTime)
      text = typeof time === 'number' && Math.abs(time) <= MAX_PRINTABLE_TIME ? formatTime(time) : null;
    lastTime = time;
    rows[index][place] = text;
  }
}
