import { z } from 'zod';

// What the Jobs API accepts, as far as this stand-in goes. A field that it would not act on is refused too.

const MAX_PARAMETER_BYTES = 10_000;

export const id = z.union([z.int().positive(), z.string().regex(/^[1-9]\d{0,18}$/)]).transform(String);
const texts = z.record(z.string(), z.string());

function parameters<T extends z.ZodType>(shape: T): T {
  return shape
    .refine((value) => !/[\u0080-\uffff]/.test(JSON.stringify(value)), 'only ASCII characters are accepted')
    .refine((value) => JSON.stringify(value).length <= MAX_PARAMETER_BYTES, `over ${MAX_PARAMETER_BYTES} bytes`);
}

const countGiven = (...values: unknown[]): number => values.filter((value) => value !== undefined).length;

const cluster = z
  .strictObject({
    spark_version: z.string().min(1),
    node_type_id: z.string().min(1),
    num_workers: z.int().min(0),
    data_security_mode: z.enum(['SINGLE_USER', 'USER_ISOLATION', 'NONE']).optional(),
    policy_id: z.string().optional(),
    apply_policy_default_values: z.boolean().optional(),
    spark_conf: texts.default({}),
    custom_tags: texts.default({}),
  })
  .refine(
    ({ num_workers, spark_conf, custom_tags }) =>
      num_workers > 0 ||
      (spark_conf['spark.databricks.cluster.profile'] === 'singleNode' &&
        spark_conf['spark.master']?.startsWith('local') &&
        custom_tags.ResourceClass === 'SingleNode'),
    'a cluster without workers must be set up as a single node',
  );

const task = z
  .strictObject({
    task_key: z.string().regex(/^[\w-]{1,100}$/),
    spark_python_task: z
      .strictObject({ python_file: z.string().min(1), parameters: parameters(z.array(z.string())).default([]) })
      .optional(),
    notebook_task: z
      .strictObject({
        notebook_path: z.string().regex(/^(\/|[A-Za-z]:)/, 'must be an absolute path'),
        source: z.literal('WORKSPACE').optional(),
        base_parameters: parameters(texts).default({}),
      })
      .optional(),
    new_cluster: cluster.optional(),
    existing_cluster_id: z.string().min(1).optional(),
    environment_key: z.string().min(1).optional(),
  })
  .refine((it) => countGiven(it.spark_python_task, it.notebook_task) === 1, 'must be of exactly one kind')
  .refine((it) => {
    const computes = countGiven(it.new_cluster, it.existing_cluster_id, it.environment_key);
    return computes === 1 || (computes === 0 && it.notebook_task !== undefined);
  }, 'needs one of new_cluster, existing_cluster_id and environment_key');

const start = {
  idempotency_token: z.string().max(64).optional(),
  queue: z.strictObject({ enabled: z.boolean() }).optional(),
};

export const submit = z
  .strictObject({
    ...start,
    run_name: z.string().max(4096).default('Untitled'),
    timeout_seconds: z.int().min(0).default(0),
    tasks: z.tuple([task]),
    environments: z
      .array(z.strictObject({ environment_key: z.string(), spec: z.strictObject({ environment_version: z.string() }) }))
      .default([]),
  })
  .refine(
    ({ tasks: [{ environment_key: key }], environments }) =>
      !key || environments.some((e) => e.environment_key === key),
    "the task's environment_key is not among the environments",
  );

export const runNow = z.strictObject({ ...start, job_id: id, job_parameters: parameters(texts).default({}) });

export const oneRun = z.object({ run_id: id });

export const workspaceObject = z.strictObject({ path: z.string().startsWith('/', 'must be an absolute path') });

export const workspaceImport = workspaceObject.extend({
  // The default, SOURCE, makes a notebook.
  format: z.enum(['AUTO', 'RAW']),
  content: z.base64(),
  overwrite: z.boolean().default(false),
});
