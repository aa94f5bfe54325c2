"""Erases people from a series one at a time, as a Spark job does: read, filter, write.

Arguments: the series' folder, a folder to write in, and the spark-avro jar. Standard input
has the addresses as JSON. Each erasure reads what the last wrote. It prints their times.
"""

import json
import sys
import time

from pyspark.sql import SparkSession
from pyspark.sql import functions as f


def main() -> None:
    folder, out, jar = sys.argv[1:]
    spark = (
        SparkSession.builder.master("local[2]")
        .config("spark.driver.host", "127.0.0.1")
        .config("spark.driver.bindAddress", "127.0.0.1")
        .config("spark.driver.memory", "4g")
        .config("spark.driver.extraClassPath", jar)
        .config("spark.sql.avro.compression.codec", "snappy")
        .config("spark.ui.enabled", "false")
        .config("spark.ui.showConsoleProgress", "false")
        .config("spark.log.level", "ERROR")
        .getOrCreate()
    )
    times: list[float] = []
    for n, address in enumerate(json.load(sys.stdin)):
        # Listing the files and reading the schema are left out.
        rows, folder = spark.read.format("avro").load(folder), f"{out}/{n}"
        began = time.perf_counter()
        rows.where(f.col("email") != address).write.format("avro").save(folder)
        times.append(time.perf_counter() - began)
    json.dump(times, sys.stdout)
    spark.stop()


if __name__ == "__main__":
    main()
