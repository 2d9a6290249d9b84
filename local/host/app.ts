import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import Module, { createRequire } from 'node:module';
import { join } from 'node:path';
import { packageRoot } from '../package-root';
import { type HostConfig, checkConfig } from './config';
import * as core from './functions-core';
import type { Binding, TypedData } from './functions-core';

export interface Trigger extends Binding {
  functionName: string;
}

const SUPPORTED_BINDINGS = new Set(
  'activityTrigger blobTrigger durableClient http httpTrigger orchestrationTrigger queueTrigger timerTrigger'.split(
    ' ',
  ),
);

let supplied = false;

/** As the real worker does: the module exists on no disk, so it is handed out when asked for. */
function supplyCore(): void {
  if (supplied) return;
  supplied = true;
  const load = Module.prototype.require;
  Module.prototype.require = function (this: Module, id: string): unknown {
    return id === '@azure/functions-core' ? core : load.call(this, id);
  };
}

function readJson<T>(...path: string[]): T {
  return JSON.parse(readFileSync(join(...path), 'utf8')) as T;
}

/** The function app, loaded as Azure loads it and called through its own programming model. */
export class FunctionApp {
  private constructor(
    readonly config: HostConfig,
    private readonly rpcBaseUrl: string,
    private readonly onLog: (line: string) => void,
  ) {}

  /** Loads this package's app, or the one in `appRoot`, such as an unpacked deployment zip. */
  static async load(rpcBaseUrl: string, onLog: (line: string) => void, appRoot?: string): Promise<FunctionApp> {
    supplyCore();
    if (appRoot) createRequire(__filename)(join(appRoot, readJson<{ main: string }>(appRoot, 'package.json').main));
    else await import('../../functions');
    for (const { metadata } of core.registry.functions.values()) {
      const unknown = Object.values(metadata.bindings).find(({ type }) => !SUPPORTED_BINDINGS.has(type));
      if (unknown) throw new Error(`The local host does not support the ${unknown.type} binding of ${metadata.name}.`);
    }
    return new FunctionApp(checkConfig(readJson(appRoot ?? packageRoot(), 'host.json')), rpcBaseUrl, onLog);
  }

  triggers(type: string): Trigger[] {
    return [...core.registry.functions.values()].flatMap(({ metadata }) =>
      Object.values(metadata.bindings)
        .filter((binding) => binding.type === type)
        .map((binding) => ({ ...binding, functionName: metadata.name })),
    );
  }

  async invoke(name: string, data: TypedData, triggerMetadata: Record<string, TypedData> = {}): Promise<TypedData> {
    const registered = core.registry.functions.get(name);
    if (!registered || !core.registry.model) throw new Error(`The app has no function ${name}.`);
    const { hubName } = this.config.extensions.durableTask;
    const client = {
      json: JSON.stringify({ taskHubName: hubName, creationUrls: {}, managementUrls: {}, rpcBaseUrl: this.rpcBaseUrl }),
    };
    const inputData = Object.entries(registered.metadata.bindings)
      .filter(([, binding]) => binding.direction === 'in')
      .map(([bindingName, binding]) => ({ name: bindingName, data: binding.type === 'durableClient' ? client : data }));
    const model = core.registry.model.getInvocationModel({
      invocationId: randomUUID(),
      metadata: registered.metadata,
      request: { inputData, triggerMetadata },
      log: (_level: string, _category: string, line: string) => this.onLog(line),
    });
    const { context, inputs } = await model.getArguments();
    const result = await model.invokeFunction(context, inputs, registered.handler);
    return (await model.getResponse(context, result)).returnValue ?? {};
  }

  async terminate(): Promise<void> {
    for (const hook of core.registry.onTerminate) await hook({ hookData: {}, appHookData: {} });
  }
}
