import { ISOLATION_LEVEL } from 'mssql';
import type { CredentialSource } from '../../credential';
import type { SynapseSettings } from '../../settings/warehouse';
import type { TdsAdapter } from '../tds/adapter';
import { synapseDialect } from './dialect';
import { SYNAPSE_ERRORS } from './errors';
import { synapseStage } from './stage';

/** A Synapse dedicated SQL pool. */
export function synapseAdapter(settings: SynapseSettings, credential: CredentialSource): TdsAdapter {
  return {
    endpoint: {
      sql: settings.sql,
      credential,
      // Synapse refuses any other level.
      isolationLevel: ISOLATION_LEVEL.READ_UNCOMMITTED,
      // Azure's advice, since a login may have to wait for a failover.
      loginTimeoutMs: 30_000,
      errors: SYNAPSE_ERRORS,
    },
    dialect: synapseDialect,
    stage: synapseStage(settings),
  };
}
