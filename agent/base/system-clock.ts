import { uptime } from 'node:os';
import type { Clock } from './clock.ts';

const bootToProcessMs = uptime() * 1000 - performance.now();

export const systemClock: Clock = {
  now: () => new Date(),
  uptimeMs: () => bootToProcessMs + performance.now(),
  random: () => Math.random(),
  sleep: (ms, ...signals) =>
    new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        for (const signal of signals) signal.removeEventListener('abort', wake);
        resolve();
      };
      const timer = setTimeout(wake, Math.max(0, ms));
      for (const signal of signals) signal.addEventListener('abort', wake);
      if (signals.some((signal) => signal.aborted)) wake();
    }),
};
