export { AuditLog, isAudited } from '../host/audit.ts';
