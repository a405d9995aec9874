// `npm run reference`: writes the configuration reference, the JSON Schema and the Terraform module's user-data.
import { writeFileSync } from 'node:fs';
import { referencePages } from './reference/pages.ts';

for (const [path, text] of await referencePages()) writeFileSync(path, text);
