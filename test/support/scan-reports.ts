/** Small reports in each scanner's shape, after their sources. ../shared has real ones of Trivy and Grype. */
import { IMAGE } from './payload.ts';

export interface Found {
  id: string;
  severity: string;
  fix?: string;
  name?: string;
}

const digestIn = (image: string): string | undefined => image.split('@')[1];

export function trivyReport(found: Found[], image = IMAGE, architecture = 'amd64') {
  const Vulnerabilities = found.map(({ id, severity, fix, name = 'libssl' }) => ({
    VulnerabilityID: id,
    PkgName: name,
    InstalledVersion: '1.0',
    FixedVersion: fix,
    Severity: severity,
  }));
  return {
    SchemaVersion: 2,
    CreatedAt: '2026-03-01T10:00:00.123456789+01:00',
    ArtifactType: 'container_image',
    Metadata: { OS: { Family: 'debian' }, RepoDigests: [image], ImageConfig: { os: 'linux', architecture } },
    Results: [{ Target: 'debian 13', Class: 'os-pkgs', ...(found.length > 0 && { Vulnerabilities }) }],
  };
}

export function grypeReport(found: Found[], image = IMAGE) {
  const matches = found.map(({ id, severity, fix, name = 'libssl' }) => ({
    vulnerability: { id, severity, fix: { versions: fix ? [fix] : [], state: fix ? 'fixed' : 'not-fixed' } },
    relatedVulnerabilities: [{ id }],
    artifact: { name, version: '1.0' },
  }));
  const target = { repoDigests: [image], os: 'linux', architecture: 'amd64' };
  return { matches, source: { type: 'image', target }, descriptor: { name: 'grype', db: { error: null } } };
}

function ecrReport<Findings>(status: string, findings: Findings, image: string) {
  return {
    imageId: { imageDigest: digestIn(image) },
    imageScanStatus: { status },
    imageScanFindings: { imageScanCompletedAt: '2026-03-01T09:00:00+00:00', ...findings },
  };
}

export function ecrBasicReport(found: Found[], image = IMAGE) {
  const findings = found.map(({ id, severity, name = 'libssl' }) => ({
    name: id,
    severity,
    attributes: [{ key: 'package_name', value: name }],
  }));
  return ecrReport('COMPLETE', { findings }, image);
}

export function ecrEnhancedReport(found: Found[], image = IMAGE) {
  const enhancedFindings = found.map(({ id, severity, fix, name = 'libssl' }) => ({
    severity,
    status: 'ACTIVE',
    fixAvailable: fix ? 'YES' : 'NO',
    packageVulnerabilityDetails: {
      vulnerabilityId: id,
      vulnerablePackages: [{ name, version: '1.0', fixedInVersion: fix ?? 'NotAvailable' }],
    },
  }));
  return ecrReport('ACTIVE', { enhancedFindings }, image);
}

function harborFindings(found: Found[], more: object) {
  const vulnerabilities = found.map(({ id, severity, fix = '', name = 'libssl' }) => ({
    id,
    package: name,
    version: '1.0',
    fix_version: fix,
    severity,
    ...more,
  }));
  return { generated_at: '2026-03-01T09:00:00Z', scanner: { name: 'Trivy' }, vulnerabilities };
}

export function harborAdapterReport(found: Found[], image = IMAGE) {
  return { ...harborFindings(found, {}), artifact: { digest: digestIn(image) } };
}

export function harborApiReport(found: Found[], image = IMAGE) {
  const report = harborFindings(found, { artifact_digests: [digestIn(image)] });
  return { 'application/vnd.security.vulnerability.report; version=1.1': report };
}

export const REPORTS: Record<string, (found: Found[], image?: string) => object> = {
  Trivy: trivyReport,
  Grype: grypeReport,
  'ECR basic': ecrBasicReport,
  'ECR enhanced': ecrEnhancedReport,
  "Harbor's adapter": harborAdapterReport,
  "Harbor's API": harborApiReport,
};

export function manyFindings(count: number): Found[] {
  return Array.from({ length: count }, (_, index) => ({ id: `CVE-2026-${index}`, severity: 'LOW' }));
}
