// For an agent that runs from source: prints what the build would put in dist/agent-files.json.
import { agentFiles } from './agent-files.ts';
import { bundleInParts } from './bundle.ts';

process.stdout.write(JSON.stringify(agentFiles(await bundleInParts())));
