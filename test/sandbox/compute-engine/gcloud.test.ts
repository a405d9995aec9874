import { expect, it } from 'vitest';
import { gcloudSandbox } from '../../support/gcloud.ts';

const COS = ['--image-project=cos-cloud', '--image-family=cos-stable', '--metadata=a=b'];

it('serves the real gcloud', { timeout: 180_000 }, async (context) => {
  const { sandbox, gcloud } = await gcloudSandbox(context);
  await gcloud('compute', 'instances', 'create', 'web', '--zone=us-central1-a', ...COS);
  await gcloud('compute', 'instance-templates', 'create', 'web', ...COS);
  await gcloud('compute', 'firewall-rules', 'create', 'web', '--allow=tcp:80');
  expect(await sandbox.instanceMetadata('web')).toEqual({ a: 'b' });
  expect((await sandbox.template('web')).properties.metadata.items).toEqual([{ key: 'a', value: 'b' }]);
  expect(await sandbox.firewalls()).toMatchObject([{ allowed: [{ IPProtocol: 'tcp', ports: ['80'] }] }]);
  expect((await sandbox.requests()).filter(({ service }) => service === 'unknown')).toEqual([]);
});
