/** GET /metrics, in the Prometheus text format. */
import type { Database } from '../database.js';
import { CONNECTOR_STATES, type ConnectorCounts } from '../model/connector.js';

export const METRICS_CONTENT_TYPE = 'text/plain; version=0.0.4; charset=utf-8';

type Sample = readonly [labels: Readonly<Record<string, string | number>>, value: number | null];

/** A name that ends in _total is a counter. */
const PARTITION_METRICS: Readonly<Record<keyof ConnectorCounts, readonly [name: string, help: string]>> = {
  lag: ['lag', 'Offsets that are ready to be read and not yet stored.'],
  rate: ['rate', 'Messages a second, over the last ten seconds.'],
  written: ['written_total', 'Messages stored.'],
  duplicates: ['duplicates_total', 'Messages that the broker sent again, which were dropped.'],
  deadLetters: ['dead_letters_total', 'Messages that could not be stored as rows.'],
  tombstones: ['tombstones_total', 'Messages with no value, which were skipped.'],
  missed: ['missed_total', 'Offsets that left the log before they were read.'],
};

const escaped = (value: string | number): string => String(value).replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n');

function family(name: string, help: string, samples: readonly Sample[]): string {
  const lines = samples.flatMap(([labels, value]) => {
    const pairs = Object.entries(labels).map(([label, text]) => `${label}="${escaped(text)}"`);
    return value === null ? [] : `${name}${pairs.length > 0 ? `{${pairs.join()}}` : ''} ${value}\n`;
  });
  const type = name.endsWith('_total') ? 'counter' : 'gauge';
  return lines.length > 0 ? `# HELP ${name} ${help}\n# TYPE ${name} ${type}\n${lines.join('')}` : '';
}

export function metricsText({ shard, connectors, queries }: Database): string {
  const statuses = Array.from(connectors.values(), (connector) => connector.status());
  const states = statuses.flatMap(({ name, state: current }) =>
    CONNECTOR_STATES.map((state): Sample => [{ connector: name, state }, Number(state === current)]),
  );
  const warnings = statuses.map(({ name, warning }): Sample => [{ connector: name }, Number(warning !== undefined)]);
  const byPartition = (count: keyof ConnectorCounts): Sample[] =>
    statuses.flatMap(({ name, partitions }) =>
      partitions.map((status): Sample => [
        { connector: name, topic: status.topic, partition: status.partition },
        status[count],
      ]),
    );
  const series = shard.residentSeries();
  return [
    family('varve_commits_total', 'Commits since the data folder was made.', [[{}, shard.ledger.version]]),
    family('varve_table_bytes_written_total', 'By flushes and compactions.', [[{}, shard.tableBytesWritten]]),
    family('varve_writes_stopped', '1 after a failed sync.', [[{}, Number(shard.failure !== null)]]),
    family('varve_running_queries', 'Queries under way.', [[{}, queries.running]]),
    family('varve_streams', 'Streams that are open.', [[{}, queries.streams]]),
    family('varve_result_cache_bytes', 'Held by the result cache.', [[{}, queries.resultCache.sizeBytes]]),
    family('varve_resident_series', 'Series in memory.', [[{}, series.count]]),
    family('varve_series_index_bytes', 'Held by the series in memory.', [[{}, series.bytes]]),
    family('process_resident_memory_bytes', 'Resident memory.', [[{}, process.memoryUsage.rss()]]),
    family('varve_connector_state', '1 for the state that the connector is in.', states),
    family('varve_connector_warning', '1 while the connector has a warning, such as of a shared group.', warnings),
    ...Object.entries(PARTITION_METRICS).map(([count, [name, help]]) =>
      family(`varve_connector_${name}`, help, byPartition(count as keyof ConnectorCounts)),
    ),
  ].join('');
}
