// The two places where the services can run, behind one interface.
import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { startServer } from './server.ts';

export interface Backend {
  port: number;
  pid: number;
  controlNames: string[];
  call: (name: string, args: unknown[]) => Promise<unknown>;
  close: () => Promise<void>;
}

export interface Call {
  id: number;
  name: string;
  args: unknown[];
}

export interface Answer {
  id: number;
  value?: unknown;
  error?: string;
}

export async function inThisProcess(port: number): Promise<Backend> {
  const server = await startServer(port);
  const controls = server.controls as Record<string, (...args: unknown[]) => unknown>;
  return {
    port: server.port,
    pid: process.pid,
    controlNames: Object.keys(controls),
    // Copies go both ways, as they do to a child, so that no test can come to rely on shared objects.
    call: async (name, args) => structuredClone(await controls[name]!(...structuredClone(args))),
    close: server.close,
  };
}

function firstMessage(child: ChildProcess): Promise<Pick<Backend, 'port' | 'pid' | 'controlNames'>> {
  return new Promise((resolve, reject) => {
    child.once('message', resolve);
    child.once('error', reject);
    child.once('exit', (code) => reject(new Error(`The sandbox exited with status ${code} before it was ready.`)));
  });
}

/**
 * Node's IPC channel is a Unix socket pair, so it crosses network namespaces, needs no file, and
 * closes when this process dies, which ends the child too.
 */
export async function inChildProcess(port: number, launcher: string[]): Promise<Backend> {
  const [execPath, ...execArgv] = [...launcher, process.execPath];
  const child = fork(fileURLToPath(new URL('child.ts', import.meta.url)), [String(port)], {
    execPath,
    execArgv,
    serialization: 'advanced',
    stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
  });
  const ready = await firstMessage(child);
  const exited = once(child, 'exit');
  const waiting = new Map<number, (answer: Answer) => void>();
  let nextId = 0;
  child.on('message', (answer: Answer) => waiting.get(answer.id)?.(answer));
  child.on('exit', () => waiting.forEach((settle, id) => settle({ id, error: 'The sandbox has exited.' })));

  function call(name: string, args: unknown[]): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const id = nextId++;
      waiting.set(id, ({ value, error }) => {
        waiting.delete(id);
        if (error === undefined) resolve(value);
        else reject(new Error(error));
      });
      child.send({ id, name, args } satisfies Call, (error) => error && reject(error));
    });
  }

  async function close(): Promise<void> {
    if (child.connected) child.disconnect();
    await exited;
  }

  return { ...ready, call, close };
}
