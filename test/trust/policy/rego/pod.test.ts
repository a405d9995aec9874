import { beforeEach, describe, expect, it } from 'vitest';
import { loadSettings } from '../../../../agent/config/load.ts';
import { decide as decideAll } from '../../../../agent/connect/decide.ts';
import { tempFile } from '../../../support/fixtures.ts';
import { digestOf, IMAGE } from '../../../support/index.ts';
import { admission, needsOpa, NO_PRIVILEGE } from '../../../support/opa.ts';
import { bench, load } from '../bench.ts';

beforeEach(needsOpa);

const SIDE = `ghcr.io/acme/side@${digestOf('side')}`;

/** In the manner of the libraries that clusters use: several kinds, helpers and v1. */
const BASELINE = `package kubernetes.validating.baseline

import input.request as request

workloads := {"Deployment", "StatefulSet"}

specs contains request.object.spec if request.kind.kind == "Pod"
specs contains request.object.spec.template.spec if workloads[request.kind.kind]
containers contains c if {
	some spec in specs
	some c in array.concat(spec.containers, object.get(spec, "initContainers", []))
}
is_ingress if request.kind.kind in ["Ingress"]

deny contains rule.host if { is_ingress; some rule in request.object.spec.rules; data.kubernetes.ingresses[rule.host] }
deny contains request.userInfo.username if request.operation == "DELETE"
is_pod if request.kind.kind == "Pod"
deny contains "too many" if { not is_pod; request.object.spec.replicas > 3 }
deny contains "host network" if specs[_].hostNetwork
deny contains "host processes" if specs[_].hostPID
deny contains sprintf("mounts %q", [v.hostPath.path]) if {
	some v in specs[_].volumes
	not strings.any_prefix_match(v.hostPath.path, {"/mnt/"})
}
deny contains sprintf("adds %v", [c.securityContext.capabilities.add]) if {
	some c in containers
	"SYS_ADMIN" in c.securityContext.capabilities.add
}
deny contains "root" if { some c in containers; not c.securityContext.runAsNonRoot }
deny contains "no limit" if { some c in containers; not c.resources.limits.memory }
deny contains "too much" if units.parse_bytes(containers[_].resources.limits.memory) > units.parse_bytes("1Gi")
deny contains sprintf("port %d", [p.hostPort]) if { some p in containers[_].ports; p.hostPort < 1024 }
deny contains "plain password" if { some e in containers[_].env; e.name == "PASSWORD"; e.value }
deny contains "no team" if not request.object.metadata.labels.team
`;
const GOOD = { user: '1000:1000', memory: '512m', labels: { team: 'web' } };

describe('a policy over a Pod', () => {
  it.for([
    [{}, undefined],
    [{ env: { PASSWORD: { secret: 'projects/p/secrets/s/versions/1' } } }, undefined],
    [{ volumes: [{ hostPath: '/mnt/a', mountPath: '/a' }] }, undefined],
    [{ network: 'host' }, 'host network'],
    [{ volumes: [{ hostPath: '/mnt/../etc/', mountPath: '/a' }] }, 'mounts \\"/etc\\"'],
    [{ devices: ['/dev/sda'] }, 'mounts \\"/dev/sda\\"'],
    [{ capabilities: { add: ['cap_sys_admin'] } }, 'adds [\\"SYS_ADMIN\\"]'],
    [{ user: 'root' }, 'root'],
    [{ user: 'app' }, 'root'],
    [{ memory: undefined }, 'no limit'],
    [{ memory: '1.5g' }, 'too much'],
    [{ ports: ['1023-1024:8080-8081'] }, 'port 1023'],
    [{ env: { PASSWORD: 'x' } }, 'plain password'],
    [{ labels: {} }, 'no team'],
  ] as const)('judges %j', async ([change, objection]) => {
    const { leaves } = await (await bench()).decide({ policy: BASELINE, container: { ...GOOD, ...change } });
    const ending = objection ? `refuses it: "${objection}".` : 'allows it.';
    expect(leaves.map(({ message }) => message)).toEqual([`Package "kubernetes.validating.baseline" ${ending}`]);
    expect(leaves[0].verdict).toBe(objection ? 'denied' : 'admitted');
  });

  it('sees every container, and one that runs first among them', async () => {
    const containers = { prepare: { image: SIDE, privileged: true, restart: 'never' } };
    const settings = { policy: NO_PRIVILEGE, container: { dependsOn: ['prepare'] }, containers };
    const report = await decideAll(() => load(settings));
    expect([report.verdict, report.checks[0].message]).toEqual([
      'denied',
      expect.stringContaining('prepare is privileged'),
    ]);
    const breakGlass = { digest: digestOf('side'), reason: 'INC-1' };
    expect((await decideAll(() => load({ ...settings, breakGlass }))).verdict).toBe('admitted');
  });

  it('does not let the configured settings speak for a container made by hand', async () => {
    const report = await decideAll(() => load({ policy: NO_PRIVILEGE }), { isByHand: true });
    expect([report.verdict, report.checks[0].reason]).toEqual(['undecided', 'unsupported-policy']);
  });

  it('verifies nothing about the image, and says so', async () => {
    expect((await (await bench()).decide({ policy: NO_PRIVILEGE })).events).toEqual(['policy.nothing-verified']);
  });

  it('gets the namespace, with a warning if that is not set', async () => {
    const policy = admission('deny["closed"] { input.request.namespace == "prod" }');
    expect(await (await bench()).gist({ policy, scope: { namespace: 'prod' } })).toBe('denied: rego-denied');
    const warnings = [];
    await loadSettings({ file: tempFile('c.json', { image: IMAGE, policy }) }, ({ message }) => warnings.push(message));
    expect(warnings).toEqual([expect.stringContaining('Set scope.namespace')]);
  });
});

describe('a denial is one in every spelling', () => {
  it.for([
    ['deny["no"] if true', '"no"'],
    ['deny[{"msg": "no"}] if true', '"no"'],
    ['deny contains {"message": "no"} if true', '"no"'],
    ['deny contains "" if true', '""'],
    ['deny contains false if true', '"false"'],
    ['deny := "no" if true', '"no"'],
    ['deny["a"] := false if true', '"false"'],
    ['why.main := "no"\nwhy.side := "x"\ndeny contains why[input.request.name] if true', '"no"'],
    ['deny if true', 'deny is true'],
    ['deny["a\\nb"] { re_match("^u", input.request.object.spec.containers[_].image) }', '"a\\nb"'],
  ])('%s', async ([rule, words]) => {
    const { verdict, leaves } = await (await bench()).decide({ policy: `package kubernetes.admission\n${rule}\n` });
    expect([verdict, leaves[0].message]).toEqual(['denied', `Package "kubernetes.admission" refuses it: ${words}.`]);
  });
});

it.for([
  ['deny["x"] { contains(json.marshal(pod), "hello") }', 'denied'],
  ['deny["x"] { walk(input, [_, value]); value.privileged == false }', 'denied'],
  ['deny["x"] { containers[c]; not c[concat("", ["liveness", "Probe"])] }', 'denied'],
  ['deny["x"] { json.unmarshal(`{"a": 1}`).a == 1 }', 'denied'],
  ['bad { input.spec.containers[_].name == "main" }\ndeny["x"] { bad with input as pod }', 'denied'],
  ['either := pod { input.request } else := input\ndeny["x"] { either.spec.containers }', 'denied'],
  ['deny["x"] { containers[c]; not c.resources.requests.memory }', 'admitted'],
  ['deny["x"] { units.parse_bytes(containers[_].resources.requests.memory) > 1000 }', 'denied'],
  // As in a cluster: "512Mi" is no number, so the rule is undefined.
  ['deny["x"] { to_number(containers[_].resources.limits.memory) > 1 }', 'admitted'],
])('%j is %s, as by opa', async ([rule, verdict]) => {
  expect(await (await bench()).decide({ policy: admission(rule), container: GOOD })).toMatchObject({ verdict });
});

describe('is invalid configuration', () => {
  it.for([
    ['package web\nallow := true\n', 'no rule that decides'],
    ['package kubernetes.admission\ndeny(x) { x }\n', 'no rule that decides'],
    ['package sigstore\nisCompliant := true\n', "Put it in a ClusterImagePolicy's"],
    ['package scans\npass := true\n', 'scans.projects'],
    ['package scans\nother { true }\npass := true if { false }\n', 'mixes Rego v0 and v1'],
    [admission('deny["x"] { y }'), 'line 4: rego_unsafe_var_error'],
    ['package a\ndeny contains "x" if { := }\n', 'line 2: unexpected assign token'],
    [admission('deny["x"] { http.send({"url": "http://127.0.0.1:1"}) }'), 'calls http.send, and a policy may not use'],
    [admission('deny["x"] { pod.spec.hostPID; io.jwt.decode("a") }'), 'calls io.jwt.decode, which bootgate does not'],
    [admission('deny["x"] { input.request.userInfo.username == "eve" }'), 'reads "input.request.userInfo"'],
    [admission('r := input.request', 'f(x) := x.userInfo', 'deny["x"] { f(r) }'), 'reads "input.request.userInfo"'],
    [admission('deny["x"] { object.get(input, ["request", "userInfo"], false) }'), 'reads "input.request.userInfo"'],
    [admission('deny["x"] { containers[c]; c.securityContext.priviliged }'), 'securityContext.priviliged"'],
    [admission('deny["x"] { data.kubernetes.namespaces[_].locked }'), 'reads "data.kubernetes.namespaces"'],
    [admission('deny["x"] { data[input.request.name].locked }'), 'reads "data"'],
    [admission('deny["x"] { data.kubernetes.admission.blocked[_] }'), 'reads "data.kubernetes.admission.blocked"'],
    [admission('deny["x"] { pod.spec.type == "LoadBalancer" }'), 'none of its rules applies'],
    [
      admission('deny["x"] { regex.match(["^a", "^(?!gcr)"][_], containers[_].image) }'),
      "not a regular expression in RE2's",
    ],
    [
      admission('deny["x"] { pod.spec.hostPID }', 'unused := net.lookup_ip_addr("localhost")'),
      'may not use the network',
    ],
    [admission('deny["x"] { input.request[concat("", ["user", "Info"])].username }'), '"input.request" by a computed'],
    [admission('deny["x"] { input.request[["name", "userInfo"][_]].username }'), 'reads "input.request.userInfo"'],
    [admission('deny["x"] { contains(json.marshal(input), "system:anonymous") }'), '"input" by a computed name'],
    [admission('deny["x"] { json.unmarshal(json.marshal(pod)).spec.hostPid }'), 'spec.hostPid"'],
    [admission('deny["x"] { object.keys(input.request)["userInfo"] }'), '"input.request" by a computed name'],
    [
      admission('deny["a"] { trim("a", "b") == "c" }', 'deny["c"] { input.request.userInfo }'),
      'input.request.userInfo"',
    ],
    [
      admission('bad { trim("a", "b") == "c" } else { input.request.userInfo }', 'deny["x"] { bad }'),
      'input.request.userInfo"',
    ],
    [admission('deny["x"] { json.remove(input, ["kind"]).review }'), 'reads "input.review"'],
    [admission('deny["x"] { object.union_n([input, {"a": 1}]).review }'), 'reads "input.review"'],
    [admission('bad { input.userInfo }', 'deny["x"] { bad with input as input.request }'), 'input.request.userInfo"'],
    [admission('deny["x"] { regex.match(`(?<host>.*)/`, containers[_].image) }'), 'Write (?P<name>'],
    ['package main\ndeny["x"] { input[_].contents.kind == "Pod" }\n', '"input" by a computed name, in a loop'],
    ['package main\ndeny["x"] { input.spec.containers[_].image == "a" }\n', 'reads "input.spec"'],
    ['package k8s\nviolation[{"msg": "x"}] { input.review.object.spec.hostPID }\n', 'reads "input.review"'],
    ['package a\nviolation[{"msg": "x"}] { input.occurrences[_].vulnerability.Severity == 5 }\n', 'Severity"'],
    [admission('deny["x"] { input.request.kind.kind == "Deployment" }'), 'none of its rules applies'],
    [admission('deny["x"] { pod.spec.template.spec.hostPID }'), 'none of its rules applies'],
  ])('%j', async ([policy, why]) => {
    await expect(load({ policy })).rejects.toMatchObject({
      name: 'InvalidInput',
      message: expect.stringContaining(why),
    });
  });

  it('a .rego file without a package', async () => {
    await expect(load({ policy: tempFile('p.rego', 'deny := true') })).rejects.toThrow('must start with its package');
  });
});

describe('is undecided', () => {
  it('out of memory', async () => {
    const doubling = Array.from(
      { length: 8 },
      (_each, n) => `s${n + 1} := concat(s${n}, ["", "", "", "", "", "", "", "", "", "", ""])`,
    );
    const policy = admission('s0 := pod.metadata.name', ...doubling, 'deny["x"] { s8 == "" }');
    const { gist, leaves } = await (await bench()).decide({ policy });
    expect([gist, leaves[0].message]).toEqual(['undecided: rego-failed', expect.stringContaining('ran out of memory')]);
  });

  it('out of time, while timers go on firing', async () => {
    const policy = admission('deny["x"] { r := numbers.range(1, 5000); r[a]; r[b]; r[c] == pod.metadata }');
    const decide = await (await bench()).connect({ policy });
    let ticks = 0;
    const timer = setInterval(() => ticks++, 100);
    const { gist, leaves } = await decide().finally(() => clearInterval(timer));
    expect([gist, leaves[0].message]).toEqual(['undecided: rego-failed', expect.stringContaining('ran out of time')]);
    expect(ticks).toBeGreaterThan(10);
  });

  it('when two values of a rule conflict', async () => {
    const policy = admission('v := 1 { pod.spec }', 'v := 2 { pod.spec }', 'deny["x"] { v == 3 }');
    expect(await (await bench()).gist({ policy })).toBe('undecided: rego-failed');
  });

  it('when a failed call may have silenced a rule, unless another denies', async () => {
    const { gist } = await bench();
    const silenced = 'deny["old"] { semver.compare(containers[_].name, "1.0.0") < 0 }';
    expect(await gist({ policy: admission(silenced) })).toBe('undecided: rego-failed');
    expect(await gist({ policy: admission(silenced, 'deny["x"] { true }') })).toBe('denied: rego-denied');
  });
});

it('still runs once the deadline has passed, which is when stored evidence stands in', async () => {
  const decide = await (await bench()).connect({ policy: NO_PRIVILEGE });
  expect((await decide({ signal: AbortSignal.abort() })).gist).toBe('admitted: rego-passed');
});
