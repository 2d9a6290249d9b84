"""The jobs as a notebook has them, to Parquet: plain_spark.py radio|orders FILE OUTPUT

Given a schema, Spark does not read a file a second time to infer one. The orders have US dates.
"""

import sys

from pyspark.sql import DataFrame, SparkSession


def radio(spark: SparkSession, file: str) -> DataFrame:
    schema = "firstName string, lastName string, gender string, location string, level string"
    events = spark.read.schema(schema).json(file)
    listeners = events.select("firstname", "lastname", "gender", "location", "level")
    return listeners.withColumnRenamed("level", "subscription_type")


def orders(spark: SparkSession, file: str) -> DataFrame:
    schema = (
        "id int, amount decimal(12,2), day date, placed timestamp, "
        "customer string, city string, note string"
    )
    return spark.read.schema(schema).csv(
        file, header=True, escape='"', dateFormat="M/d/yyyy", timestampFormat="M/d/yyyy h:mm:ss a"
    )


def main(kind: str, file: str, output: str) -> None:
    spark = SparkSession.builder.config("spark.sql.session.timeZone", "UTC").getOrCreate()
    (radio if kind == "radio" else orders)(spark, file).write.parquet(output)


if __name__ == "__main__":
    main(*sys.argv[1:])
