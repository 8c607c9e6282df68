import fc from 'fast-check';

// A fixed seed keeps CI repeatable. `SEED=7 RUNS=5000 npx vitest run` explores further.
fc.configureGlobal({ seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 100) });
