// A peer has `name`, `version`, `pid`, `load(workload)`, `stop()` and perhaps `diskBytes()`. `ask(question)` gives a promise of its
// answer, or undefined if it cannot put the question, and `rowsOf(answer, question)` gives that as Varve's rows are.
import { startClickHouse, startDuckDb } from './embedded.js';
import { startInfluxDb } from './influxdb.js';
import { startQuestDb } from './questdb.js';
import { startVictoriaMetrics } from './victoria-metrics.js';

export const PEERS = {
  VictoriaMetrics: startVictoriaMetrics,
  QuestDB: startQuestDb,
  InfluxDB: startInfluxDb,
  DuckDB: startDuckDb,
  ClickHouse: startClickHouse,
};
