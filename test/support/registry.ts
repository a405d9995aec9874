import { onTestFinished } from 'vitest';
import { startRegistry, type Registry, type RegistryOptions } from '../sandbox/registry.ts';

/** A stand-in registry that lasts for one test. */
export async function testRegistry(options?: RegistryOptions): Promise<Registry> {
  const registry = await startRegistry(options);
  onTestFinished(() => registry.close());
  return registry;
}
