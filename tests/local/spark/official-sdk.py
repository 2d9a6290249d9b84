"""Holds the Jobs API stand-in, and the app's own requests, against the official Databricks SDK.

Reads {host, token, bodies} as JSON, and prints what the SDK made of them.
"""

import json
import sys

from databricks.sdk.core import ApiClient, Config
from databricks.sdk.service import iam, jobs, workspace

given = json.load(sys.stdin)
client = ApiClient(Config(host=given["host"], token=given["token"], auth_type="pat"))
api = jobs.JobsAPI(client)
TYPED = {"tasks": jobs.SubmitTask, "environments": jobs.JobEnvironment, "queue": jobs.QueueSettings}


def arguments(body):
    """The SDK's types drop any field or enum value that they do not know."""

    def typed(key, value):
        if key not in TYPED:
            return value
        return (
            [TYPED[key].from_dict(it) for it in value]
            if isinstance(value, list)
            else TYPED[key].from_dict(value)
        )

    return {key: typed(key, value) for key, value in body.items()}


def submit(name):
    task = jobs.SubmitTask(
        "t", existing_cluster_id="c", spark_python_task=jobs.SparkPythonTask(name)
    )
    return api.submit(tasks=[task])


def raised(call):
    try:
        call()
    except Exception as error:
        return type(error).__name__


def understood(run_id):
    """Whether the SDK knows every field and value in the stand-in's account of a run."""
    raw = client.do("GET", "/api/2.2/jobs/runs/get", query={"run_id": run_id})
    return jobs.Run.from_dict(raw).as_dict() == raw


def placed_script():
    files = workspace.WorkspaceAPI(client)
    folder = f"/Workspace/Users/{iam.CurrentUserAPI(client).me().user_name}/lakedrop"
    files.mkdirs(folder)
    files.import_(f"{folder}/a.py", content="cGFzcw==", format=workspace.ImportFormat.AUTO)
    return files.get_status(f"{folder}/a.py").object_type.value


for text in given["bodies"]:
    body = json.loads(text)
    (api.run_now if "job_id" in body else api.submit)(**arguments(body))

good, bad, endless = submit("good"), submit("bad"), submit("endless")
running = understood(endless.run_id)
print(
    json.dumps(
        {
            "good": good.result().status.termination_details.code.value,
            "bad": raised(bad.result),
            "error": api.get_run_output(api.get_run(bad.run_id).tasks[0].run_id).error,
            "cancelled": api.cancel_run(endless.run_id).result().state.result_state.value,
            "script": placed_script(),
            "understood": [running, *(understood(run.run_id) for run in (good, bad, endless))],
            "unknown": raised(lambda: api.get_run(1)),
        }
    )
)
