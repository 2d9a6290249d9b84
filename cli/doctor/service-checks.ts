import { LakedropError, codeOf, messageOf } from '../../shared/errors';
import { Catalog } from '../../shared/pipeline/catalog';
import type { DatabricksSettings } from '../../shared/settings/databricks';
import type { StatusSettings } from '../../shared/settings/status';
import type { Deployment } from '../deployment/deployment';
import { settleAll } from '../deployment/need';
import { count } from '../output';
import type { Check } from './check';

export function checkPipelines({ settings, env }: Deployment): Check {
  return async (note) => {
    const { pipelines, broken } = new Catalog(settings.dir).read();
    for (const { message } of broken) note({ status: 'failed', code: 'bad_pipeline', message });
    // The local host has a Spark of its own.
    const stranded = env.WEBSITE_SITE_NAME && !settings.databricks ? pipelines : [];
    for (const { name } of stranded.filter(({ engine, job }) => engine === 'spark' || job)) {
      const message = `${name} runs on Spark. Set LAKEDROP_DATABRICKS_HOST, or give it engine: embedded.`;
      note({ status: 'failed', code: 'bad_settings', message });
    }
    if (pipelines.length > 0) note({ status: 'ok', message: `${count(pipelines.length, 'pipeline')} can be read` });
    else if (broken.length === 0) {
      note({ status: 'warning', message: `${settings.dir} has no pipeline. Check --dir, or run: lakedrop init` });
    }
  };
}

export const checkDuckDb: Check = async (note) => {
  const duckdb = await import('@duckdb/node-api').catch((error: unknown) => {
    const advice = 'Install Lakedrop again on this machine, with its optional dependencies.';
    throw new LakedropError('duckdb_missing', `DuckDB does not load. ${advice} (${messageOf(error).split('\n')[0]})`);
  });
  note({ status: 'ok', message: `DuckDB ${duckdb.version()} loads` });
};

export function checkDatabricks(deployment: Deployment, settings: DatabricksSettings): Check {
  return async (note, signal) => {
    const { Workspace } = await import('../../shared/databricks');
    const { databricksNeeds } = await import('../deployment/databricks-needs');
    const workspace = new Workspace(settings, deployment.credential, deployment.databricksId);
    const get = <T>(path: string, query?: Record<string, string>): Promise<T> =>
      workspace.request<T>({ method: 'GET', path, query, signal });

    const { userName } = await get<{ userName?: string }>('/api/2.0/preview/scim/v2/Me');
    note({ status: 'ok', message: `${settings.host} signs in ${userName ?? 'the caller'}` });
    const { compute } = settings;
    if (compute.kind === 'existing-cluster') {
      const { state } = await get<{ state?: string }>('/api/2.1/clusters/get', { cluster_id: compute.clusterId });
      note({ status: 'ok', message: `the cluster ${compute.clusterId} is there (${state})` });
    }
    try {
      for await (const finding of settleAll('databricks', databricksNeeds(deployment, settings, signal), 'check')) {
        note(finding);
      }
    } catch (error) {
      if (codeOf(error) !== 'databricks_forbidden') throw error;
      note({ status: 'warning', message: "You may not see the app's rights. Run doctor as a workspace admin." });
    }
  };
}

/** Opens the link that events are sent on, and sends none. */
export function checkHub({ credential }: Deployment, settings: StatusSettings & { kind: 'eventhubs' }): Check {
  return async (note, signal) => {
    const sink = new (await import('../../shared/status/event-hub-sink')).EventHubSink(settings, credential);
    await sink.probe(signal).finally(() => sink.close());
    note({ status: 'ok', message: `the event hub ${settings.hub} takes events` });
  };
}
