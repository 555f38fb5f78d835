import type { z } from 'zod';

const HOLDERS_OF_SECRETS: readonly unknown[] = ['sasl', 'tls', 'schemaRegistry', 'headers'];

/** The most helpful of what is wrong with some settings. It never shows a value, which may be a secret. */
export function firstProblem({ issues }: z.ZodError): { path: readonly PropertyKey[]; cause: string } {
  // A misspelt key also shows as a missing one, and is the more helpful of the two.
  const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? issues[0];
  const { path } = issue;
  if (issue.code !== 'unrecognized_keys') return { path, cause: issue.message };
  // Between braces, what follows a comma in an unquoted password is read as a key.
  return HOLDERS_OF_SECRETS.includes(path.at(-1))
    ? { path, cause: 'one of its keys is no setting; a value that has a comma needs quotes' }
    : { path: [...path, issue.keys[0]], cause: 'there is no such setting' };
}
