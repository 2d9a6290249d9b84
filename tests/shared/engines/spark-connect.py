"""Runs a job as serverless compute does, through Spark Connect: `spark-connect.py JOB SPEC`."""

import os
import runpy
import sys

from pyspark.sql import SparkSession

# With this, the server takes a free port.
os.environ["SPARK_TESTING"] = "1"
os.environ["PYSPARK_PYTHON"] = sys.executable
SETTINGS = {
    "spark.connect.grpc.binding.address": "127.0.0.1",
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.sql.shuffle.partitions": "2",
    # As before Runtime 17. The job must set both.
    "spark.sql.ansi.enabled": "false",
    "spark.sql.parquet.datetimeRebaseModeInWrite": "LEGACY",
}
spark = SparkSession.builder.remote("local[2]").config(map=SETTINGS).getOrCreate()
assert type(spark).__module__ == "pyspark.sql.connect.session"
sys.argv = sys.argv[1:]
runpy.run_path(sys.argv[0], run_name="__main__")
assert spark.conf.get("spark.sql.ansi.enabled") == "true"
spark.stop()
