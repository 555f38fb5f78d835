import fc from 'fast-check';

/** Every random test starts from this, so a run can be repeated. Set VARVE_SEED to explore others. */
export const SEED = Number(process.env.VARVE_SEED ?? 1);

/** VARVE_RUNS=100 makes the simulations that many times longer. */
export const seeds = (count) =>
  Array.from({ length: count * Number(process.env.VARVE_RUNS ?? 1) }, (_, run) => SEED + run);

fc.configureGlobal({ seed: SEED, numRuns: 200 });

/** Runs a simulation, and adds to its failure the command that replays it. */
export async function replayable(file, seed, simulate) {
  try {
    return await simulate();
  } catch (error) {
    error.message += `\nReplay: VARVE_SEED=${seed} npx vitest run ${file} -t 'seed ${seed}$'`;
    throw error;
  }
}
