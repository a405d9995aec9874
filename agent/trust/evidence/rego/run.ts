/** Runs a compiled policy in a thread of its own, which is ended when its time is up. Evaluation cannot be interrupted. */
import { createHash } from 'node:crypto';
import { Worker } from 'node:worker_threads';
import { Failure, messageOf } from '../../../base/errors.ts';
import { REGO } from '../../../base/limits.ts';
import { listSome, quote } from '../../../base/text.ts';
import type { Limits, RegoProgram, RegoResults } from '../../policy/rego/program.ts';
import type { Job, Reply } from './job.ts';

/** The bundler's own build of worker.ts. An executable has no files to start a worker from. Absent from source. */
declare const REGO_WORKER: string | undefined;

/** One at a time, so that the limit on memory holds for the whole process. */
let lastInLine: Promise<unknown> = Promise.resolve();
/** Each container of a release asks the same about their Pod. */
const underWay = new Map<string, Promise<Reply>>();

/** `signal` is the decision's deadline. Stored evidence stands in only once that has passed, so there is overtime. */
export async function runRego(
  program: RegoProgram,
  input: unknown,
  now: Date,
  signal: AbortSignal,
  limits: Limits = 'fixed',
): Promise<RegoResults> {
  const text = JSON.stringify(input);
  const shares = limits === 'fixed' ? 1 : Math.min(Math.ceil(text.length / REGO.inputBytesPerShare), REGO.shares);
  const job: Job = { module: program.module, rules: program.rules, input: text, nowMs: now.getTime(), shares };
  const key = createHash('sha256').update(`${job.nowMs} ${job.module} `).update(job.input).digest('hex');
  const pending = underWay.get(key) ?? inTurn(job, signal).finally(() => underWay.delete(key));
  underWay.set(key, pending);
  const reply = await pending;
  if (reply.kind === 'results') return reply;
  const name = `Package ${quote(program.package)}`;
  if (reply.kind === 'lacking') {
    const remedy = 'Upgrade bootgate on this VM, or pin the policy with this version.';
    throw new Failure(
      'unsupported-policy',
      `${name} calls ${listSome(reply.names.map((each) => quote(each)))}, which this bootgate lacks.`,
      { remedy },
    );
  }
  if (reply.kind === 'error') {
    const remedy = 'Correct the policy. "opa eval" shows the same error.';
    throw new Failure('rego-failed', `${name} failed: ${quote(reply.message)}.`, { remedy });
  }
  const limit =
    reply.of === 'time'
      ? `${(shares * REGO.runMs) / 1000} s, within the decision's deadline`
      : `${(shares * REGO.memoryBytes) / 2 ** 20} MiB`;
  throw new Failure('rego-failed', `${name} ran out of ${reply.of}. The limit is ${limit}.`, {
    remedy: 'Simplify the policy: look for loops within loops.',
  });
}

/** The built-ins that a module needs and bootgate does not have. */
export async function lackingBuiltIns(module: string): Promise<readonly string[]> {
  const reply = await inTurn({ module, rules: [], input: '{}', nowMs: 0, shares: 1 });
  if (reply.kind === 'lacking') return reply.names;
  if (reply.kind === 'results') return [];
  const why = reply.kind === 'error' ? quote(reply.message) : `it ran out of ${reply.of}`;
  throw new Failure('rego-failed', `What opa compiled cannot be loaded: ${why}.`);
}

function inTurn(job: Job, signal?: AbortSignal): Promise<Reply> {
  const overtime = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  const startOvertime = (): void => void (timer = setTimeout(() => overtime.abort(), REGO.overtimeMs));
  if (signal?.aborted) startOvertime();
  signal?.addEventListener('abort', startOvertime);
  const reply = lastInLine.then(() => inWorker(job, overtime.signal));
  lastInLine = reply.catch(() => undefined);
  return reply.finally(() => {
    clearTimeout(timer);
    signal?.removeEventListener('abort', startOvertime);
  });
}

async function inWorker(job: Job, overtime: AbortSignal): Promise<Reply> {
  const outOfTime: Reply = { kind: 'exhausted', of: 'time' };
  if (overtime.aborted) return outOfTime;
  const maxOldGenerationSizeMb = (job.shares * REGO.memoryBytes) / 2 ** 20;
  const options = { workerData: job, resourceLimits: { maxOldGenerationSizeMb } };
  const worker =
    typeof REGO_WORKER === 'undefined'
      ? new Worker(new URL('worker.ts', import.meta.url), options)
      : new Worker(REGO_WORKER, { ...options, eval: true });
  let timer: NodeJS.Timeout | undefined;
  try {
    return await new Promise<Reply>((resolve) => {
      overtime.addEventListener('abort', () => resolve(outOfTime));
      timer = setTimeout(resolve, job.shares * REGO.runMs, outOfTime);
      worker.on('message', resolve);
      worker.on('error', (error: NodeJS.ErrnoException) => {
        const isFull = error.code === 'ERR_WORKER_OUT_OF_MEMORY';
        resolve(isFull ? { kind: 'exhausted', of: 'memory' } : { kind: 'error', message: messageOf(error) });
      });
    });
  } finally {
    clearTimeout(timer);
    await worker.terminate();
  }
}
