import type { CredentialSource } from '../credential';
import type { Lake } from '../lake/lake';
import type { Settings } from '../settings';
import type { TdsSettings } from '../settings/warehouse';
import type { TdsAdapter } from './tds/adapter';
import type { Warehouse } from './warehouse';

export async function openTdsAdapter(settings: TdsSettings, credential: CredentialSource): Promise<TdsAdapter> {
  switch (settings.kind) {
    case 'sqlserver':
      return (await import('./sqlserver/adapter')).sqlServerAdapter(settings, credential);
    case 'synapse':
      return (await import('./synapse/adapter')).synapseAdapter(settings, credential);
    case 'fabric':
      return (await import('./fabric/adapter')).fabricAdapter(settings, credential);
  }
}

/** Loads only the chosen adapter. It connects on first use. */
export async function openWarehouse(settings: Settings, lake: Lake, credential: CredentialSource): Promise<Warehouse> {
  if (settings.warehouse.kind === 'duckdb') {
    const { DuckDbWarehouse } = await import('./duckdb/warehouse');
    return new DuckDbWarehouse(settings.stateDir, lake.staging);
  }
  const { TdsWarehouse } = await import('./tds/warehouse');
  return new TdsWarehouse(await openTdsAdapter(settings.warehouse, credential), lake);
}
