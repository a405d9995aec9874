/** Shows what `init` or `create` would change, and asks. */
import { InvalidInput } from '../../base/errors.ts';
import { systemClock } from '../../base/system-clock.ts';
import type { Operator, Step } from '../../workstation/init/project.ts';
import { complain, say } from './exit.ts';
import { ask, hasTerminal, passphrasePrompt } from './terminal.ts';

export function terminalOperator(): Operator {
  return { clock: systemClock, report: complain, prompt: passphrasePrompt() };
}

export function showPlan(project: string, steps: readonly Step[]): void {
  say(`The plan for the project ${project}:`);
  for (const { description } of steps) say(`  ${description}`);
}

export async function agrees(question: string): Promise<boolean> {
  return /^y(?:es)?$/i.test((await ask(`${question} [y/N] `))?.trim() ?? '');
}

export async function confirmPlan({ mayAsk = true } = {}): Promise<boolean> {
  if (!mayAsk || !hasTerminal()) throw new InvalidInput('Nothing was changed, since nobody can be asked. Add --yes.');
  if (await agrees('Go ahead?')) return true;
  complain('Nothing was changed.');
  return false;
}
