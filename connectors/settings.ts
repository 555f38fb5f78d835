import type { z } from 'zod';

/** The most helpful of what is wrong with some settings. It never shows a value, which may be a secret. */
export function firstProblem({ issues }: z.ZodError): { path: readonly PropertyKey[]; cause: string } {
  // A misspelt key also shows as a missing one, and is the more helpful of the two.
  const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? issues[0];
  return issue.code === 'unrecognized_keys'
    ? { path: [...issue.path, issue.keys[0]], cause: 'there is no such setting' }
    : { path: issue.path, cause: issue.message };
}
