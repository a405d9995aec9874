// The sandbox as a child process: see inChildProcess.
import { inThisProcess, type Answer, type Call } from './backend.ts';

const { port, pid, controlNames, call } = await inThisProcess(Number(process.argv[2]));

function answer(message: Answer): void {
  if (process.connected) process.send?.(message);
}

process.on('message', ({ id, name, args }: Call) => {
  call(name, args).then(
    (value) => answer({ id, value }),
    (error: Error) => answer({ id, error: error.message }),
  );
});
process.on('disconnect', () => process.exit());
// Ctrl-C reaches the whole process group, and the parent may still need the services while it cleans up.
process.on('SIGINT', () => undefined);
process.send?.({ port, pid, controlNames });
