import { describe, expect, it } from 'vitest';
import { attest, createAttestor, DIGEST, digestOf, IMAGE, REPOSITORY } from '../../support/index.ts';
import { ALLOW, bench, DENY, requiring } from './bench.ts';

const NAME = 'projects/demo-project/policy';
const DRY_RUN = { enforcementMode: 'DRYRUN_AUDIT_LOG_ONLY' };

describe('from the API', () => {
  it('needs every attestor, and follows a change to the policy', async () => {
    const { sandbox, decide, gist } = await bench();
    const [build, qa] = [await createAttestor(sandbox, 'build'), await createAttestor(sandbox, 'qa')];
    await sandbox.putPolicy(NAME, { defaultAdmissionRule: requiring(build, qa) });
    await attest(sandbox, build, IMAGE);
    expect(await gist({ policy: NAME })).toBe('denied: attested, no-attestation');
    await attest(sandbox, qa, IMAGE);
    expect(await decide({ policy: NAME })).toMatchObject({
      verdict: 'admitted',
      isAdmittedWithoutWaivers: true,
      events: [],
    });
    await sandbox.putPolicy(NAME, { defaultAdmissionRule: DENY });
    expect(await gist({ policy: NAME })).toBe('denied: always-deny');
  });

  it("says that nothing was verified under a project's default policy, unless an attestor stands beside it", async () => {
    const { sandbox, decide } = await bench();
    expect(await decide({ policy: NAME })).toMatchObject({ verdict: 'admitted', events: ['policy.nothing-verified'] });
    const qa = await createAttestor(sandbox, 'qa');
    await attest(sandbox, qa, IMAGE);
    expect(await decide({ policy: NAME, attestors: [qa.name] })).toMatchObject({ verdict: 'admitted', events: [] });
  });

  it.each([
    [{ status: 403 }, 'permission-denied'],
    [{ status: 503 }, 'unavailable'],
    [{ body: '{}' }, 'unsupported-policy'],
    [{ body: JSON.stringify({ defaultAdmissionRule: ALLOW, newKindOfRules: {} }) }, 'unsupported-policy'],
  ])('is undecided when the answer is %j', async (fault, reason) => {
    const { sandbox, gist } = await bench();
    await sandbox.addFault({ path: '/policy', ...fault });
    expect(await gist({ policy: NAME })).toBe(`undecided: ${reason}`);
  });

  it('reads what two rules share only once', async () => {
    const { sandbox, gist } = await bench();
    const qa = await createAttestor(sandbox, 'qa');
    await sandbox.putPolicy(NAME, { defaultAdmissionRule: requiring(qa) });
    await attest(sandbox, qa, IMAGE);
    expect(await gist({ policy: [NAME, NAME], attestors: [qa.name] })).toBe('admitted: attested, attested, attested');
    for (const path of ['/policy', '/attestors/', '/occurrences']) expect(await sandbox.requests(path)).toHaveLength(1);
  });

  it('does not count, at the end of a wait, a signature that was withdrawn during it', async () => {
    const { sandbox, connect } = await bench();
    const [build, qa] = [await createAttestor(sandbox, 'build'), await createAttestor(sandbox, 'qa')];
    await sandbox.putPolicy(NAME, { defaultAdmissionRule: requiring(build, qa) });
    const early = await attest(sandbox, build, IMAGE);
    const [decide, progress] = [await connect({ policy: NAME }), new Map()];
    await decide({ progress });
    await sandbox.deleteOccurrence(early.name);
    expect((await decide({ progress })).gist).toBe('denied: attested, no-attestation');
    await attest(sandbox, qa, IMAGE);
    expect((await decide({ progress })).gist).toBe('denied: no-attestation, attested');
  });
});

describe('scope', () => {
  const identity = 'spiffe://example.com/ns/prod/sa/web';
  it.each([
    ['clusterAdmissionRules', 'us-east1-b.web', { cluster: 'us-east1-b.web' }, { cluster: 'us-east1-b.web2' }],
    ['kubernetesNamespaceAdmissionRules', 'prod', { namespace: 'prod' }, { namespace: 'constructor' }],
    [
      'kubernetesServiceAccountAdmissionRules',
      'prod:web',
      { namespace: 'prod', serviceAccount: 'web' },
      { namespace: 'dev', serviceAccount: 'web' },
    ],
    [
      'istioServiceIdentityAdmissionRules',
      identity,
      { serviceIdentity: identity },
      { serviceIdentity: `${identity}2` },
    ],
  ])('chooses from %s, and warns when it is not set', async (map, key, inside, outside) => {
    const { decide, gist } = await bench();
    const policy = { defaultAdmissionRule: DENY, [map]: { [key]: ALLOW } };
    expect(await gist({ policy, scope: inside })).toBe('admitted: always-allow');
    expect(await decide({ policy, scope: outside })).toMatchObject({ gist: 'denied: always-deny', events: [] });
    expect(await decide({ policy })).toMatchObject({ gist: 'denied: always-deny', events: ['policy.scope-unset'] });
  });
});

describe('an exemption', () => {
  const exempting = (namePattern: string) => ({
    defaultAdmissionRule: DENY,
    admissionWhitelistPatterns: [{ namePattern }],
  });

  it('lets an image past its own policy only', async () => {
    const { sandbox, decide, gist } = await bench();
    const policy = exempting(REPOSITORY);
    expect(await decide({ policy })).toMatchObject({ gist: 'admitted: exempt', events: ['policy.nothing-verified'] });
    const qa = await createAttestor(sandbox, 'qa');
    expect(await gist({ policy, attestors: [qa.name] })).toBe('denied: no-attestation, exempt');
  });

  it('warns when it rests on a tag, which nothing verifies', async () => {
    const { decide } = await bench();
    const { verdict, events } = await decide({
      policy: exempting(`${REPOSITORY}:v1`),
      image: `${REPOSITORY}:v1@${DIGEST}`,
    });
    expect([verdict, events]).toEqual(['admitted', ['policy.tag-unverified', 'policy.nothing-verified']]);
  });
});

describe('a dry run', () => {
  it('admits what it would refuse, shows the finding, and counts as waived', async () => {
    const { sandbox, decide } = await bench();
    const qa = await createAttestor(sandbox, 'qa');
    for (const [rule, reason] of [
      [requiring(qa), 'no-attestation'],
      [DENY, 'always-deny'],
    ] as const) {
      const decision = await decide({ policy: { defaultAdmissionRule: { ...rule, ...DRY_RUN } } });
      const events = ['policy.dry-run', 'policy.nothing-verified'];
      expect(decision).toMatchObject({ gist: `admitted: ${reason}`, isAdmittedWithoutWaivers: false, events });
    }
  });

  it('needs no waiver for an image that passes anyway', async () => {
    const { sandbox, decide } = await bench();
    const qa = await createAttestor(sandbox, 'qa');
    await attest(sandbox, qa, IMAGE);
    const decision = await decide({ policy: { defaultAdmissionRule: { ...requiring(qa), ...DRY_RUN } } });
    expect(decision).toMatchObject({
      gist: 'admitted: attested',
      isAdmittedWithoutWaivers: true,
      events: ['policy.dry-run'],
    });
  });

  it('waives no other policy', async () => {
    const { decide } = await bench();
    const policy = [{ defaultAdmissionRule: { ...DENY, ...DRY_RUN } }, { defaultAdmissionRule: DENY }];
    expect(await decide({ policy })).toMatchObject({ verdict: 'denied', isAdmittedWithoutWaivers: false });
  });
});

describe('break-glass', () => {
  const settings = { policy: NAME, breakGlass: { digest: DIGEST, reason: 'INC-7\nforged line' } };

  it('admits its digest without one request, as an error that quotes the reason', async () => {
    const { sandbox, decide } = await bench();
    const decision = await decide(settings);
    expect(decision).toMatchObject({ gist: 'admitted: break-glass', isAdmittedWithoutWaivers: false });
    expect(decision.notices).toEqual([
      { event: 'policy.break-glass', level: 'error', message: expect.stringContaining('"INC-7\\nforged line"') },
    ]);
    expect(await sandbox.requests()).toEqual([]);
  });

  it('does nothing for the next digest', async () => {
    const { sandbox, decide } = await bench();
    await sandbox.putPolicy(NAME, { defaultAdmissionRule: DENY });
    const decision = await decide({ ...settings, image: `${REPOSITORY}@${digestOf('next')}` });
    expect(decision).toMatchObject({ gist: 'denied: always-deny', events: ['policy.break-glass-unused'] });
  });
});
