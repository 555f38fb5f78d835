/** create task, drop task, reference or channel, and what shows them. */
import { errorAt, grouped, hasCode, messageOf, quoted, VarveError, type Position } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';
import { NO_PROGRESS, type TaskRecord } from '../model/task.js';
import { UTC } from '../model/zone.js';
import type { CreateTask, Discard, Expression } from './ast.js';
import type { Parameters, QueryContext } from './context.js';
import { checked } from './define.js';
import { labelOf } from './expression/compile.js';
import { finite } from './expression/compiled.js';
import { relation, type Relation } from './result.js';
import type { TaskStatus } from './services.js';
import { checkStanding } from './standing.js';
import { unknownName } from './suggest.js';

/** A quick task has run when the statement returns, so that what it keeps is there for the next one. */
const FIRST_RUN_WAIT_MS = 10_000;

export async function createTask(
  { name, query, isOptional }: CreateTask,
  text: string,
  context: QueryContext,
): Promise<void> {
  const { namespace, services } = context;
  const isThere = services.tasks.list(namespace).some((task) => task.name === name.name);
  if (isThere && isOptional) return;
  const environment = { context, zone: UTC };
  const record = {
    namespace,
    name: checked('task', name),
    query: textFrom(text, query.at),
    parameters: storedParameters(text, context.parameters),
    reads: query.kind === 'cascade' ? labelOf(query.channel, environment, 'channel').name : null,
    sends: query.stages.flatMap((stage) =>
      stage.kind === 'send_to_channel' ? labelOf(stage.channel, environment, 'channel').name : [],
    ),
  };
  if (!isThere) await checkStanding(query, context);
  const created = await services.tasks.create(record).catch((error: unknown) => {
    throw hasCode(error, 'bad_query', 'limit_exceeded')
      ? errorAt((error as VarveError).code, name.at, messageOf(error))
      : error;
  });
  if (!created && isOptional) return;
  if (!created) throw errorAt('already_exists', name.at, `task ${quoted(name.name)} exists already; drop it first`);
  await context.awaitUpTo(created.firstRun, FIRST_RUN_WAIT_MS);
  const { isFailing, lastError } =
    services.tasks.list(namespace).find((task) => task.name === name.name) ?? NO_PROGRESS;
  if (isFailing) context.warnings.add(`the task is made, but its first run failed: ${lastError?.message}`);
}

function textFrom(text: string, { line, column }: Position): string {
  return text
    .split('\n')
    .slice(line - 1)
    .join('\n')
    .slice(column - 1)
    .replace(/;\s*$/, '')
    .trimEnd();
}

/** Only those that the text may name. As in a view, a Date becomes a string. */
function storedParameters(text: string, parameters: Parameters): TaskRecord['parameters'] {
  const json = JSON.stringify(
    Object.fromEntries(Object.entries(parameters).filter(([name]) => text.includes(`$${name}`))),
  );
  if (json.length <= LIMITS.queryBytes) return JSON.parse(json) as TaskRecord['parameters'];
  throw new VarveError(
    'too_large',
    `a task's parameters may take ${grouped(LIMITS.queryBytes)} bytes; for a long list, use joinmeta`,
  );
}

export function findTask(label: Expression, context: QueryContext): TaskStatus {
  const name = labelOf(label, { context, zone: UTC }, 'task');
  const tasks = context.services.tasks.list(context.namespace);
  const task = tasks.find((one) => one.name === name.name);
  if (task) return task;
  throw unknownName(
    'not_found',
    'task',
    name,
    tasks.map((one) => one.name),
  );
}

export async function discard({ what, name: label, isOptional }: Discard, context: QueryContext): Promise<void> {
  const { namespace, services } = context;
  const name = labelOf(label, { context, zone: UTC }, what);
  const shelf = what === 'task' ? null : services[`${what}s`];
  if ((shelf ? shelf.remove(namespace, name.name) : await services.tasks.drop(namespace, name.name)) || isOptional)
    return;
  throw unknownName(
    'not_found',
    what,
    name,
    (shelf ?? services.tasks).list(namespace).map((one) => one.name),
  );
}

export function showTasks({ services, namespace }: QueryContext): Relation {
  return relation(
    {
      task: 'string',
      state: 'string',
      runs: 'number',
      last_run: 'time',
      next_run: 'time',
      until: 'time',
      last_error: 'string',
      last_error_at: 'time',
      query: 'string',
    },
    services.tasks
      .list(namespace)
      .map(({ name, isFailing, runs, lastRunUs, nextRunUs, standing, lastError, query }) => [
        name,
        isFailing ? 'failing' : runs > 0 ? 'ok' : 'waiting',
        runs,
        lastRunUs,
        nextRunUs,
        standing?.until ?? null,
        lastError?.message ?? null,
        lastError?.timeUs ?? null,
        query,
      ]),
  );
}

export const showKept =
  (what: 'reference' | 'channel') =>
  ({ services, namespace }: QueryContext): Relation =>
    relation(
      { [what]: 'string', rows: 'number', bytes: 'number', until: 'time', task: 'string' },
      services[`${what}s`]
        .list(namespace)
        .map(({ name, rows, sizeBytes, untilUs, task }) => [name, rows, sizeBytes, finite(untilUs), task]),
    );
