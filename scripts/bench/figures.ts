/** Taking figures, and printing them. */
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { run } from '../../test/support/run.ts';
import { REPOSITORY } from '../build/workspace.ts';

export const EXECUTABLE: string = join(REPOSITORY, 'dist/bootgate');

export interface Cost {
  readonly ms: number;
  readonly megabytes: number;
}

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] ?? Number.NaN;
}

export function medianCost(costs: readonly Cost[]): Cost {
  return { ms: median(costs.map(({ ms }) => ms)), megabytes: median(costs.map(({ megabytes }) => megabytes)) };
}

/** The wall time and peak resident memory of a command that must succeed. */
export async function costOf(command: readonly string[], env: Record<string, string>): Promise<Cost> {
  const startedAt = performance.now();
  const { code, stdout, stderr } = await run(['/usr/bin/time', '-f', '%M', ...command], { env });
  const ms = performance.now() - startedAt;
  if (code !== 0) throw new Error(`${command.join(' ')} exited with status ${code}:\n${stdout}${stderr}`);
  return { ms, megabytes: toMegabytes(Number(stderr.trim().split('\n').at(-1))) };
}

/** Linux may cache a file that was just written in large blocks, and counts all of a touched block as resident. */
export function dropFromCache(path: string): void {
  execFileSync('sync', [path]);
  execFileSync('dd', [`if=${path}`, 'iflag=nocache', 'count=0', 'status=none']);
}

export function toMegabytes(kibibytes: number): number {
  return (kibibytes * 1024) / 1e6;
}

/** From the text of /proc/PID/status. */
export function residentMegabytes(status: string): number {
  return toMegabytes(Number(/^VmRSS:\s*(\d+)/m.exec(status)?.[1]));
}

export function residentMegabytesOf(pid: number | undefined): number {
  return residentMegabytes(readFileSync(`/proc/${pid}/status`, 'utf8'));
}

export function scratchFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'bootgate-bench-'));
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** How many times the baseline a figure is. */
export function ratio(figure: number, baseline: number): string {
  return (figure / baseline).toFixed(2);
}

export function printTable(head: readonly string[], rows: readonly (readonly (string | number)[])[]): void {
  const cell = (value: string | number): string => value.toLocaleString('en-US', { maximumFractionDigits: 0 });
  const lines = [head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.map(cell).join(' | ')} |`);
  console.log(`\n${lines.join('\n')}\n`);
}
