/** The daemon's log: one line an event, on standard output, with the prefix that gives journald its priority. */
import { writeSync } from 'node:fs';
import pino from 'pino';
import { HOST } from '../../base/limits.ts';
import { printable, shorten } from '../../base/text.ts';
import type { Config } from '../../config/schema.ts';
import type { GateEvent, Level } from '../gate/events.ts';

const PRIORITIES: Record<Level, number> = { error: 3, warn: 4, info: 6 };

type Line = { level: Level; time: string; message: string } & Record<string, unknown>;

export class Journal {
  format: Config['logFormat'] = 'text';
  readonly #logger: pino.Logger;

  /** Away from journald, which sets JOURNAL_STREAM, a prefix would only be noise. */
  constructor(output: (line: string) => void = writeToStdout, hasPriorities = 'JOURNAL_STREAM' in process.env) {
    const write = (json: string): void => {
      const line = JSON.parse(json) as Line;
      const prefix = hasPriorities ? `<${PRIORITIES[line.level]}>` : '';
      output(`${prefix}${printable(this.format === 'json' ? json.trimEnd() : toSentence(line))}\n`);
    };
    const options = { base: null, messageKey: 'message', timestamp: pino.stdTimeFunctions.isoTime };
    this.#logger = pino({ ...options, formatters: { level: (level) => ({ level }) } }, { write });
  }

  readonly log = ({ event, level, message, details = {} }: GateEvent): void => {
    const bounded = Object.entries(details).map(([key, value]) => [
      key,
      typeof value === 'string' ? shorten(value, HOST.logDetailLength) : value,
    ]);
    this.#logger[level](
      { event, ...Object.fromEntries(bounded) },
      shorten(message.replaceAll('\n', ' '), HOST.logTextLength),
    );
  };
}

function toSentence({ level: _level, time: _time, message, ...details }: Line): string {
  const pairs = Object.entries(details).map(([key, value]) => {
    const isBare = typeof value === 'string' && /^[\w@:./+-]+$/.test(value);
    return `${key}=${isBare ? value : defused(JSON.stringify(value))}`;
  });
  return [defused(message), ...pairs].join(' ');
}

/** Someone else's text must not pass for this line's event name. It is escaped first, since an escape can end in "e". */
function defused(text: string): string {
  return printable(text).replaceAll('event=', 'event\\u003d');
}

function writeToStdout(line: string): void {
  try {
    writeSync(1, line);
  } catch {
    // A journal that is down must not take the gate with it.
  }
}
