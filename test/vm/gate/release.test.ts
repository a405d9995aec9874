import { expect, it } from 'vitest';
import { container } from '../../../agent/config/container.ts';
import { isSameRelease } from '../../../agent/vm/gate/release.ts';
import { IMAGE } from '../../support/payload.ts';

const releaseOf = (settings: object) => ({ image: IMAGE, container: container.parse(settings) });
const memory = (size?: string) => ({ mountPath: '/tmp', tmpfs: { size } });
const data = { mountPath: '/data', hostPath: '/var/data' };

it.each([
  [{ ports: [8080, '53/udp'] }, { ports: ['53:53/UDP', '8080:8080/tcp'] }],
  [
    { memory: '1g', stopTimeout: '1m' },
    { memory: '1024Mi', stopTimeout: '60s' },
  ],
  [{ capabilities: { add: ['net_admin', 'SYS_TIME'] } }, { capabilities: { add: ['CAP_SYS_TIME', 'NET_ADMIN'] } }],
  [{ volumes: [memory('1g'), data] }, { volumes: [data, memory('1024m')] }],
])('%j only reformats %j', (a, b) => {
  expect(isSameRelease(releaseOf(a), releaseOf(b))).toBe(true);
});

it.each([
  [{ ports: ['80:8080'] }, { ports: ['127.0.0.1:80:8080'] }],
  [{ args: ['a', 'b'] }, { args: ['b', 'a'] }],
  [{ memory: '1g' }, { memory: '1000m' }],
  [{ stopTimeout: '1m' }, { stopTimeout: '1s' }],
  [{ capabilities: { add: ['NET_RAW'] } }, { capabilities: { drop: ['NET_RAW'] } }],
  [{ volumes: [memory('1g')] }, { volumes: [memory()] }],
  [{ volumes: [data] }, { volumes: [{ ...data, readOnly: true }] }],
])('%j is another release than %j', (a, b) => {
  expect(isSameRelease(releaseOf(a), releaseOf(b))).toBe(false);
});
