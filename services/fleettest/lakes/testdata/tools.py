"""Has pyarrow, DuckDB and Spark write a lake, and read it again after an erasure.

Each line of standard input is "write", "read" or "plant", and a folder.
Each answer is a line of JSON: what is wrong.
Person 0 has the least of every value, and so is in the statistics. All their texts have "-0-" in them.
"""

import datetime
import glob
import json
import os
import sys
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import SparkSession

ROWS, PEOPLE, MARK = 3000, 40, "-0-"
TOOLS = ["pyarrow", "categories", "duckdb", "spark"]
QUERY = "select n, email, user.name, cast(day as int), friends from {} order by n"


def visits() -> list[dict[str, Any]]:
    """Person 0 has rows on the first day only. Later they are someone's friend."""
    rows = []
    for n in range(ROWS):
        who, day = n % PEOPLE, n // 1000
        who = who or (1 if n > 500 else 0)
        friends = [{"email": f"p-{k}-@example.com"} for k in ([0, 5] if n == 1500 else [])]
        at = datetime.datetime(2024, 1, 1) + datetime.timedelta(seconds=n)
        user = {"name": f"name-{who}-", "city": f"city-{who}-"}
        email, plan = f"p-{who}-@example.com", f"plan-{who}-"
        rows.append(
            {"n": n, "email": email, "user": user, "plan": plan, "friends": friends, "at": at, "day": day}
        )
    return rows


def write(spark: Any, folder: str) -> list[str]:
    table = pa.Table.from_pylist(visits())
    options = {
        "row_group_size": 400,
        "write_page_index": True,
        "bloom_filter_options": {"email": {"ndv": 99}},
    }
    pq.write_to_dataset(table, f"{folder}/pyarrow", ["day"], compression="zstd", write_page_index=True)
    # Every row group of every file gets the whole of a categorical column's dictionary.
    coded = table.set_column(3, "plan", table["plan"].dictionary_encode())
    for day in range(3):
        os.makedirs(f"{folder}/categories/day={day}")
        path = f"{folder}/categories/day={day}/0.parquet"
        pq.write_table(coded.slice(day * 1000, 1000).drop_columns("day"), path, **options)
    duckdb.from_arrow(table).query("t", f"copy t to '{folder}/duckdb' (format parquet, partition_by day)")
    frame = spark.read.parquet(f"{folder}/pyarrow")
    frame = frame.withColumn("at", frame["at"].cast("timestamp")).coalesce(1)  # which Spark writes as INT96
    frame.write.option("parquet.bloom.filter.enabled#email", "true").option(
        "parquet.bloom.filter.expected.ndv#email", "99"
    ).option("parquet.page.row.count.limit", "200").partitionBy("day").parquet(f"{folder}/spark")
    return [] if len(traces(folder)) >= 9 else ["the search does not find the person before the erasure"]


def plant(_: Any, folder: str) -> list[str]:
    """Writes what pandas leaves once the person's rows are filtered from a categorical column."""
    table = pa.Table.from_pylist(visits()[:3])
    table = table.set_column(1, "email", table["email"].dictionary_encode())
    pq.write_table(
        table.set_column(3, "plan", table["plan"].dictionary_encode())[1:], f"{folder}/planted.parquet"
    )
    return [] if traces(folder) else ["the search does not find the person in a dictionary"]


def traces(folder: str) -> list[str]:
    """Decodes every file: its rows, its dictionaries, its statistics, its bloom filters and its bytes."""
    found = []
    for path in glob.glob(f"{folder}/**/*.parquet", recursive=True):
        schema = pq.ParquetFile(path).schema
        names = [
            schema.column(i).path
            for i in range(len(schema))
            if schema.column(i).physical_type == "BYTE_ARRAY"
        ]
        file = pq.ParquetFile(path, read_dictionary=[name for name in names if "friends" not in name])
        seen = [open(path, "rb").read().decode("latin-1").count("p-0-@") * MARK, file.metadata.to_dict()]
        for group in range(file.num_row_groups):
            for column in file.read_row_group(group).flatten().columns:
                seen += [c.dictionary.to_pylist() for c in column.chunks if pa.types.is_dictionary(c.type)]
                seen.append(column.to_pylist())
        probe = "select bloom_filter_excludes from parquet_bloom_probe(?, 'email', 'p-0-@example.com')"
        filtered = file.metadata.row_group(0).column(1).bloom_filter_offset
        if MARK in str(seen) or filtered and (False,) in duckdb.execute(probe, [path]).fetchall():
            found.append(f"{path} has the person")
    return found


def read(spark: Any, folder: str) -> list[str]:
    wrong, want = traces(folder), []
    for row in visits():
        friends = [friend for friend in row["friends"] if MARK not in friend["email"]]
        if MARK not in row["email"]:
            want.append((row["n"], row["email"], row["user"]["name"], row["day"], friends))
    for tool in TOOLS:
        path = f"{folder}/{tool}"
        rows = sorted(pq.read_table(path).to_pylist(), key=lambda row: row["n"])
        spark.read.parquet(path).createOrReplaceTempView("t")
        sparked = spark.sql(QUERY.format("t")).collect()
        answers = {
            "pyarrow": [(r["n"], r["email"], r["user"]["name"], r["day"], r["friends"]) for r in rows],
            "DuckDB": duckdb.sql(QUERY.format(f"'{path}/*/*.parquet'")).fetchall(),
            "Spark": [(*r[:4], [friend.asDict() for friend in r[4]]) for r in sparked],
        }
        wrong += [f"{reader} reads other rows from {tool}" for reader, got in answers.items() if got != want]
        # This goes by the page indexes and the bloom filters.
        some = spark.sql(
            "select n from t where email = 'p-1-@example.com' and n between 190 and 900"
        ).collect()
        if sorted(r[0] for r in some) != [r[0] for r in want if "-1-" in r[1] and 190 <= r[0] <= 900]:
            wrong.append(f"Spark's filter misses rows of {tool}")
    return wrong


def main() -> None:
    spark = (
        SparkSession.builder.master("local[1]")
        .config("spark.driver.host", "127.0.0.1")
        .config("spark.driver.bindAddress", "127.0.0.1")
        .config("spark.driver.extraJavaOptions", "-XX:TieredStopAtLevel=1")
        .config("spark.sql.shuffle.partitions", "1")
        .config("spark.ui.enabled", "false")
        .config("spark.ui.showConsoleProgress", "false")
        .config("spark.log.level", "ERROR")
        .getOrCreate()
    )
    for line in sys.stdin:
        step, folder = line.rstrip("\n").split(" ", 1)
        print(json.dumps({"write": write, "read": read, "plant": plant}[step](spark, folder)), flush=True)
    spark.stop()


if __name__ == "__main__":
    main()
