/** Decides as `verify` does, from a configuration file to the network, but in this process. */
import { onTestFinished, vi } from 'vitest';
import { ServiceAccount } from '../../../agent/clients/metadata-server.ts';
import { admissionReviewOf } from '../../../agent/config/decide-each.ts';
import { loadSettings } from '../../../agent/config/load.ts';
import { connectLookups, pinAll } from '../../../agent/connect/lookups.ts';
import { flatten } from '../../../agent/trust/policy/check.ts';
import { evaluate } from '../../../agent/trust/policy/evaluate.ts';
import { PROJECT } from '../../sandbox/index.ts';
import { tempFile, testSandbox } from '../../support/fixtures.ts';
import { IMAGE } from '../../support/index.ts';

export const PROJECTS = [`projects/${PROJECT}`];
export const ENFORCED = 'ENFORCED_BLOCK_AND_AUDIT_LOG';
export const ALLOW = { evaluationMode: 'ALWAYS_ALLOW', enforcementMode: ENFORCED };
export const DENY = { evaluationMode: 'ALWAYS_DENY', enforcementMode: ENFORCED };

export function requiring(...attestors: { name: string }[]) {
  const requireAttestationsBy = attestors.map(({ name }) => name);
  return { evaluationMode: 'REQUIRE_ATTESTATION', enforcementMode: ENFORCED, requireAttestationsBy };
}

export const platform = (...checks: object[]) => ({ gkePolicy: { checkSets: [{ checks }] } });

export function signedBy(...signers: { publicKeyPem: string; algorithm: string }[]) {
  const attestationAuthenticators = signers.map(({ publicKeyPem, algorithm }) => ({
    pkixPublicKeySet: { pkixPublicKeys: [{ publicKeyPem, signatureAlgorithm: algorithm }] },
  }));
  return {
    simpleSigningAttestationCheck: { containerAnalysisAttestationProjects: PROJECTS, attestationAuthenticators },
  };
}

export function scanned(settings = {}) {
  const limits = { maximumFixableSeverity: 'MEDIUM', maximumUnfixableSeverity: 'HIGH' };
  return { vulnerabilityCheck: { containerAnalysisVulnerabilityProjects: PROJECTS, ...limits, ...settings } };
}

export function built(...rules: object[]) {
  const common = {
    trustedBuilder: 'GOOGLE_CLOUD_BUILD',
    attestationSource: { containerAnalysisAttestationProjects: PROJECTS },
  };
  return { slsaCheck: { rules: rules.map((rule) => ({ ...common, ...rule })) } };
}

export function load(settings: object) {
  return loadSettings({ file: tempFile('config.json', JSON.stringify({ image: IMAGE, ...settings }, null, 2)) });
}

export async function closing<Server extends { close: () => Promise<void> }>(starting: Promise<Server>) {
  const server = await starting;
  onTestFinished(() => server.close());
  return server;
}

export async function bench() {
  const sandbox = await testSandbox();
  vi.stubEnv('GCE_METADATA_HOST', sandbox.env.GCE_METADATA_HOST);
  onTestFinished(() => void vi.unstubAllEnvs());

  /** Returns what decides again and again on one configuration, as the daemon does. */
  async function connect(settings: object) {
    const { config, policy } = await load({ endpoints: sandbox.endpoints, ...settings });
    const trust = connectLookups(config, new ServiceAccount(), 0);
    return async ({ now = new Date(), signal = new AbortController().signal, progress = new Map() } = {}) => {
      const image = await trust.pin(config.image, signal);
      // The daemon compares and stores policies as JSON.
      const stored = JSON.parse(JSON.stringify(policy));
      const admissionReview = admissionReviewOf(stored, () => pinAll(config, (each) => trust.pin(each, signal)));
      const decision = await evaluate({
        policy: stored,
        image,
        admissionReview,
        evidence: trust.evidence.open(signal),
        now,
        progress,
      });
      const leaves = flatten(decision.checks).filter(({ checks }) => checks === undefined);
      return {
        ...decision,
        leaves,
        /** Such as "denied: attested, no-attestation". */
        gist: `${decision.verdict}: ${leaves.map(({ reason }) => reason).join(', ')}`,
        events: decision.notices.map(({ event }) => event),
      };
    };
  }

  const decide = async (settings: object, now?: Date) => (await connect(settings))({ now });
  const gist = async (settings: object, now?: Date) => (await decide(settings, now)).gist;
  return { sandbox, connect, decide, gist };
}
