"""Writes Parquet files in many ways, and says whether pyarrow reads rewritten ones as it should.

oracle.py samples DIR   the small files that lie beside this script
oracle.py matrix DIR    every codec, page version and encoding
oracle.py compare       takes a JSON list of rewrites on standard input, and prints what is wrong
"""

import datetime
import decimal
import json
import random
import sys
import uuid
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

DELTAS = {
    "id": "DELTA_BINARY_PACKED",
    "small": "DELTA_BINARY_PACKED",
    "huge": "DELTA_BINARY_PACKED",
    "email": "DELTA_BYTE_ARRAY",
    "name": "DELTA_LENGTH_BYTE_ARRAY",
    "token": "DELTA_BYTE_ARRAY",
    "score": "BYTE_STREAM_SPLIT",
    "flag": "RLE",
}
BLOOMS = {"email": {"ndv": 300}, "id": {"ndv": 300}}


def people(count: int) -> Any:
    """Every text of row n has <n> in it."""
    r, rows = random.Random(count), range(count)

    def some(value: Any) -> Any:
        return None if r.random() < 0.2 else value

    def column(name: str, kind: Any, values: list[Any], nullable: bool = True) -> tuple[Any, Any]:
        field_id = {"PARQUET:field_id": str(sum(name.encode()))}
        return pa.field(name, kind, nullable, field_id), pa.array(values, kind)

    text, day = pa.string(), datetime.datetime(2020, 1, 1)
    friend = pa.struct([("nick", text), ("seen", pa.list_(pa.timestamp("ns")))])
    friends = [
        some([some({"nick": f"nick<{n}>{k}", "seen": some([r.getrandbits(60)] * k)}) for k in range(n % 4)])
        for n in rows
    ]
    columns = [
        column("id", pa.int64(), [1000 + n for n in rows], False),
        column("email", text, [f"mail<{n}>@example.com" for n in rows], False),
        column("name", text, [some(f"name<{n}>") for n in rows]),
        column("small", pa.int32(), [r.choice([-(2**31), 2**31 - 1, n]) for n in rows], False),
        column("huge", pa.uint64(), [some(r.getrandbits(64)) for _ in rows]),
        column("score", pa.float64(), [some(r.choice([float("nan"), 0.0, r.uniform(-9, 9)])) for _ in rows]),
        column("flag", pa.bool_(), [some(r.random() < 0.5) for _ in rows]),
        column(
            "price", pa.decimal128(9, 2), [decimal.Decimal(r.randint(-999, 999)) / 100 for _ in rows], False
        ),
        column("token", pa.binary(16), [uuid.UUID(int=r.getrandbits(128)).bytes for _ in rows], False),
        column("at", pa.timestamp("us"), [day + datetime.timedelta(hours=n) for n in rows], False),
        column("category", pa.dictionary(pa.int32(), text), [f"category<{n}>" for n in rows]),
        column("friends", pa.list_(friend), friends),
        column(
            "labels", pa.map_(text, text), [some([(f"key<{n}>", some(f"label<{n}>"))][: n % 3]) for n in rows]
        ),
        column("counts", pa.map_(pa.int32(), pa.int8()), [[(k, k) for k in range(n % 3)] for n in rows]),
    ]
    schema = pa.schema([field for field, _ in columns], {"owner": "analytics"})
    return pa.table([values for _, values in columns], schema=schema)


def write(table: Any, path: str, **options: Any) -> None:
    paging = {"row_group_size": len(table) // 3 + 1, "max_rows_per_page": len(table) // 11 + 1}
    pq.write_table(table, path, **(paging | options))


def samples(folder: str) -> None:
    table, plain = people(24), {"compression": "none", "row_group_size": 12, "max_rows_per_page": 6}
    write(table, f"{folder}/indexed.parquet", write_page_index=True, bloom_filter_options=BLOOMS, **plain)
    options = {"data_page_version": "2.0", "use_dictionary": ["category"], "column_encoding": DELTAS}
    write(table, f"{folder}/deltas.parquet", **options, **plain)


def matrix(folder: str) -> None:
    table = people(900)
    for codec in ["none", "snappy", "gzip", "brotli", "lz4", "zstd"]:
        for version in ["1.0", "2.0"]:
            path, options = (
                f"{folder}/{codec}-{version}",
                {"compression": codec, "data_page_version": version},
            )
            write(table, f"{path}.parquet", write_page_index=True, bloom_filter_options=BLOOMS, **options)
            deltas = {"use_dictionary": False, "column_encoding": DELTAS, "write_page_checksum": True}
            write(table, f"{path}-deltas.parquet", **deltas, **options)
    write(table, f"{folder}/fallback.parquet", dictionary_pagesize_limit=500, write_batch_size=16)
    write(table, f"{folder}/int96.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    write(table, f"{folder}/integers.parquet", store_decimal_as_integer=True, use_compliant_nested_type=False)
    write(table, f"{folder}/sorted.parquet", sorting_columns=[pq.SortingColumn(0)], write_statistics=False)
    # pyarrow cannot read DuckDB's deltas where they overflow.
    table = table.set_column(3, "small", pa.array(range(len(table)), pa.int32()))
    for version in ["v1", "v2"]:
        target = f"{folder}/duckdb-{version}.parquet"
        duckdb.from_arrow(table).query("t", f"copy t to '{target}' (parquet_version {version})")


def cleared(field: Any) -> Any:
    if field.nullable:
        return None
    zero = {
        "email": "",
        "token": bytes(16),
        "price": decimal.Decimal("0.00"),
        "at": datetime.datetime(1970, 1, 1),
    }
    return zero.get(field.name, 0)


def plainly(column: Any) -> list[Any]:
    """Nanoseconds do not fit Python's times."""
    kind = column.type
    if pa.types.is_timestamp(kind):
        column = column.cast(pa.int64())
    elif pa.types.is_list(kind) and "seen" in str(kind):
        column = column.cast(pa.list_(pa.struct([("nick", pa.string()), ("seen", pa.list_(pa.int64()))])))
    return list(column.to_pylist())


def shape(file: Any) -> Any:
    chunks = [file.metadata.row_group(0).column(i) for i in range(file.metadata.num_columns)]
    kept = [
        (c.compression, c.encodings, c.has_offset_index, c.bloom_filter_offset is None, c.metadata)
        for c in chunks
    ]
    return str(file.schema).partition("\n")[2], file.metadata.metadata, file.metadata.created_by, kept


def compare(job: dict[str, Any]) -> list[str]:
    old, new = pq.ParquetFile(job["Old"]), pq.ParquetFile(job["New"], page_checksum_verification=True)
    before, after, wrong = old.read(), new.read(), []
    if not before.schema.equals(after.schema, check_metadata=True) or len(after) and shape(old) != shape(new):
        wrong.append("its schema, its metadata or its encodings have changed")
    for i, field in enumerate(before.schema):
        want = plainly(before.column(i))
        for n in job["Cleared"] or []:
            want[n] = 0 if field.name == "at" and not field.nullable else cleared(field)
        for n in job["Shortened"] or []:
            if field.name in ("friends", "labels", "counts") and want[n]:
                want[n] = want[n][1:]
        want = [value for n, value in enumerate(want) if n not in (job["Dropped"] or [])]
        if repr(want) != repr(plainly(after.column(i))):
            wrong.append(f"{field.name} has other values")
    if "email" in after.schema.names:
        wrong += check_statistics(new, job["New"], after)
    return wrong


def check_statistics(file: Any, path: str, table: Any) -> list[str]:
    wrong = []
    for g in range(file.metadata.num_row_groups):
        group = file.read_row_group(g)
        for i in range(9):
            stats, column = file.metadata.row_group(g).column(i).statistics, group.column(i).to_pylist()
            values = [value for value in column if value is not None and value == value]
            if stats and stats.has_null_count and stats.null_count != column.count(None):
                wrong.append(f"column {i} counts other nulls")
            if stats and stats.has_min_max and (stats.min, stats.max) != (min(values), max(values)):
                wrong.append(f"column {i} has other bounds")
    emails = table.column("email").to_pylist()
    for email in [email for email in emails[::97] if email]:  # DuckDB asks the bloom filters
        if duckdb.execute(
            "select count(*) from read_parquet(?) where email = ?", [path, email]
        ).fetchall() != [(1,)]:
            wrong.append("DuckDB misses a row")
    return wrong


if __name__ == "__main__":
    if sys.argv[1] == "compare":
        for rewrite in json.load(sys.stdin):
            try:
                faults = compare(rewrite)
            except (OSError, pa.ArrowException, duckdb.Error) as error:
                faults = [repr(error)]
            for fault in faults:
                print(rewrite["New"], fault)
    else:
        {"samples": samples, "matrix": matrix}[sys.argv[1]](sys.argv[2])
