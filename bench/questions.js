// Each question in every peer's language. An answer's rows are a time if it has windows, then any key, then one value.
import { START_MS } from './workloads/metrics.js';

const MINUTE_MS = 60_000;
const HOUR_MS = 60 * MINUTE_MS;
const iso = (hours) => new Date(START_MS + hours * HOUR_MS).toISOString();
const sqlTime = (hours) => `'${iso(hours).replace('T', ' ').slice(0, 19)}'`;
const ALL_TIME = `time >= '${iso(0)}' and time < '${iso(6)}'`;

/** `spellings` has each peer's aggregate where it differs from `sql`. */
function windowed(table, key, unit, { sql, promql, ...spellings }) {
  const of = (peer) => spellings[peer] ?? sql;
  const step = `1${unit[0]}`;
  const standard = (peer) =>
    `select date_trunc('${unit}', time) as start, ${key}, ${of(peer)} from ${table} group by start, ${key}`;
  return {
    hasTime: true,
    stepMs: unit === 'hour' ? HOUR_MS : MINUTE_MS,
    tql: `select ${of('tql')} from ${table} group by ${key} window by ${step}`,
    promql,
    questdb: `select timestamp, ${key}, ${of('questdb')} from ${table} sample by ${step}`,
    influxql: `select ${of('influxql')} from ${table} where ${ALL_TIME} group by time(${step}), ${key} fill(none)`,
    duckdb: standard('duckdb'),
    clickhouse: standard('clickhouse'),
  };
}

const oneHost = `from cpu where hostname = 'host_7' and time >= ${sqlTime(2)} and time < ${sqlTime(3)}`;

export const FLEET_QUESTIONS = {
  'avg by host and hour': {
    ...windowed('cpu', 'hostname', 'hour', {
      sql: 'avg(usage_user)',
      influxql: 'mean(usage_user)',
      promql: 'avg by (hostname) (avg_over_time(cpu_usage_user[1h]))',
    }),
    targets: { VictoriaMetrics: 3 },
  },
  'max by region and minute': {
    ...windowed('cpu', 'region', 'minute', {
      sql: 'max(usage_user)',
      promql: 'max by (region) (max_over_time(cpu_usage_user[1m]))',
    }),
    targets: { VictoriaMetrics: 1.5 },
  },
  'last point of every host': {
    tql: 'select last(usage_user) from cpu group by hostname',
    // Over the five minutes that Prometheus looks back, which spares it the rest.
    promql: 'max by (hostname) (last_over_time(cpu_usage_user[5m]))',
    questdb: 'select hostname, usage_user from cpu latest on timestamp partition by hostname',
    influxql: 'select last(usage_user) from cpu group by hostname',
    duckdb: 'select hostname, arg_max(usage_user, time) from cpu group by hostname',
    clickhouse: 'select hostname, argMax(usage_user, time) from cpu group by hostname',
    targets: { VictoriaMetrics: 1 },
  },
  'one host over one hour': {
    hasTime: true,
    fromMs: START_MS + 2 * HOUR_MS,
    toMs: START_MS + 3 * HOUR_MS,
    stepMs: 10_000,
    tql: `select time, usage_user ${oneHost}`,
    promql: 'max(last_over_time(cpu_usage_user{hostname="host_7"}[10s]))',
    questdb: `select timestamp, usage_user ${oneHost.replaceAll('time ', 'timestamp ')}`,
    influxql: `select usage_user ${oneHost}`,
    duckdb: `select time, usage_user ${oneHost}`,
    clickhouse: `select time, usage_user ${oneHost}`,
    targets: { VictoriaMetrics: 1 },
  },
};

const slowByCluster = 'select cluster, count(*) from requests where latency > 100 group by cluster';

/** Peers use their approximate aggregates where they have them, as Varve does, unless the exact one is quicker. */
export const REQUESTS_QUESTIONS = {
  'p99 by cluster and hour': {
    ...windowed('requests', 'cluster', 'hour', {
      sql: 'percentile(latency, 99)',
      // Its one way to a percentile across series. The buckets are 14% wide.
      promql: 'histogram_quantile(0.99, sum by (cluster, vmrange) (histogram_over_time(requests_latency[1h])))',
      questdb: 'approx_percentile(latency, 0.99, 2)',
      duckdb: 'quantile_disc(latency, 0.99)',
      clickhouse: 'quantileBFloat16(0.99)(latency)',
    }),
    tolerance: 0.07,
    targets: { VictoriaMetrics: 10, DuckDB: 3, ClickHouse: 3 },
  },
  'count by cluster and minute': {
    ...windowed('requests', 'cluster', 'minute', {
      sql: 'count(*)',
      influxql: 'count(latency)',
      promql: 'sum by (cluster) (count_over_time(requests_latency[1m]))',
    }),
    targets: { DuckDB: 1 },
  },
  'distinct users by cluster': {
    tql: 'select distinct(user) from requests group by cluster',
    questdb: 'select cluster, count_distinct(user) from requests',
    duckdb: 'select cluster, count(distinct user) from requests group by cluster',
    clickhouse: 'select cluster, uniq(user) from requests group by cluster',
    tolerance: 0.04,
    targets: { DuckDB: 1 },
  },
  'a filter on a field': {
    tql: slowByCluster,
    promql: 'sum by (cluster) (count_gt_over_time(requests_latency[6h], 100))',
    questdb: slowByCluster,
    influxql: 'select count(latency) from requests where latency > 100 group by cluster',
    duckdb: slowByCluster,
    clickhouse: slowByCluster,
    targets: { DuckDB: 1 },
  },
};
