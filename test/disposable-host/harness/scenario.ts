import { attest, createAttestor } from '../../support/attestors.ts';
import type { Host } from './host.ts';

/** Configures a web image on port 8080 that serves "hello" once its one attestor has signed. Does not boot. */
export async function gatedWebServer(host: Host, settings: Record<string, unknown> = {}) {
  const image = await host.pushImage();
  const qa = await createAttestor(host.sandbox, 'qa');
  const config = {
    image,
    attestors: [qa.name],
    polling: { initial: '500ms', max: '1s' },
    container: { ports: ['8080:8080'] },
    ...settings,
  };
  await host.configure(config);
  return { image, qa, config, sign: () => attest(host.sandbox, qa, image) };
}
