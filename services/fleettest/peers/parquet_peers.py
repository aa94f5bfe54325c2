"""Writes a lake of clicks, and erases people from it with pyarrow and with DuckDB.

Each line of standard input is a JSON list of a function's name and its arguments.
Each answer is a line of JSON.
"""

import glob
import json
import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

CORES = 2
PEOPLE = 2_000_000
POOL = ThreadPoolExecutor(CORES)


def clicks(seed: int, rows: int, first: int, guests: list[str]) -> Any:
    """The visitors are in no order. Each guest has one row, somewhere."""
    r = np.random.default_rng(seed)

    def texts(prefix: str, numbers: Any, suffix: str = "") -> Any:
        return pc.binary_join_element_wise(prefix, pa.array(numbers).cast(pa.string()), suffix, "")

    emails = texts("visitor.", r.integers(PEOPLE, size=rows), "@example.com")
    places = np.zeros(rows, bool)
    places[r.choice(rows, len(guests), replace=False)] = True
    return pa.table(
        {
            "at": pa.array(
                (first + np.arange(rows)) * 1000 + r.integers(1000, size=rows), pa.timestamp("us")
            ),
            "email": pc.replace_with_mask(emails, places, pa.array(guests, pa.string())),
            "session": r.integers(2**62, size=rows),
            "page": texts("/shop/item/", r.zipf(1.3, size=rows) % 5000),
            "country": texts("c", r.integers(30, size=rows)),
            "amount": r.integers(100_000, size=rows) / 100,
        }
    )


def write(folder: str, rows: int, guests: list[list[str]]) -> None:
    """Writes a file for each list of guests, with pyarrow's defaults and zstd."""

    def one(n: int) -> None:
        pq.write_table(clicks(n, rows, n * rows, guests[n]), f"{folder}/{n:03}.parquet", compression="zstd")

    list(POOL.map(one, range(len(guests))))


def write_large(path: str, size: int, guest: str) -> int:
    """Writes one file of some bytes, with the guest in every row group of a million rows."""
    group, groups = clicks(0, 1 << 20, 0, [guest]), 0
    with pq.ParquetWriter(path, group.schema, compression="none") as writer:
        while os.path.getsize(path) < size:
            writer.write_table(group)
            groups += 1
    return groups


def replace(path: str, write_to: Callable[[str], Any]) -> None:
    """A file is on disk before it takes the old one's place, as expunge's are."""
    write_to(path + ".new")
    with open(path + ".new", "rb") as file:
        os.fsync(file.fileno())
    os.replace(path + ".new", path)


def by_pyarrow(paths: list[str], email: str) -> None:
    def one(path: str) -> None:
        file = pq.ParquetFile(path)
        if pc.any(pc.equal(file.read(["email"], use_threads=False)["email"], email)).as_py():
            table = file.read(use_threads=False)
            left = table.filter(pc.not_equal(table["email"], email))
            replace(path, lambda new: pq.write_table(left, new, compression="zstd"))

    list(POOL.map(one, paths))


def by_duckdb(paths: list[str], email: str) -> None:
    db = duckdb.connect(config={"threads": CORES})
    find = "select distinct filename from read_parquet(?, filename = true) where email = ?"

    def one(path: str) -> None:
        copy = "copy (from read_parquet(?) where email <> ?) to '{}' "
        copy += "(format parquet, codec zstd, compression_level 1)"
        replace(path, lambda new: db.cursor().execute(copy.format(new), [path, email]))

    list(POOL.map(one, [path for (path,) in db.execute(find, [paths, email]).fetchall()]))


def erase(tool: str, folder: str, email: str) -> list[float]:
    """Returns the seconds that it took, by the clock and of the processor."""
    paths, began, used = sorted(glob.glob(f"{folder}/*.parquet")), time.perf_counter(), time.process_time()
    {"pyarrow": by_pyarrow, "duckdb": by_duckdb}[tool](paths, email)
    return [time.perf_counter() - began, time.process_time() - used]


def tally(folder: str) -> str:
    """Is equal for the same rows, in any order."""
    return str(duckdb.sql(f"select count(*), sum(hash(t)) from '{folder}/*.parquet' t").fetchall())


if __name__ == "__main__":
    pa.set_cpu_count(CORES)
    for line in sys.stdin:
        name, *arguments = json.loads(line)
        print(json.dumps(globals()[name](*arguments)), flush=True)
