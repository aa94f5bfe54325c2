"""Has pyarrow write files with categorical columns, and say what it reads from them.

"write FILE COLUMNS" takes JSON that gives each column its values, and perhaps its categories and their order.
"read FOLDER COLUMN" prints each file's categories, and then the rows by their rank in all the files together.
"""

import glob
import json
import os
import sys
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq


def column(values: list[str], categories: list[str] | None = None, ordered: bool = False) -> Any:
    if categories is None:
        return pa.array(values)
    indices = pa.array([categories.index(value) for value in values], pa.int8())
    return pa.DictionaryArray.from_arrays(indices, categories, ordered=ordered)


def write(path: str, columns: str) -> None:
    arrays = {name: column(**its) for name, its in json.loads(columns).items()}
    nested = pa.array([{"tags": ["a"], "n": 1}] * len(arrays["email"]))  # its leaves come before the others
    pq.write_table(pa.table({"nested": nested} | arrays), path, row_group_size=2, compression="none")


def read(folder: str, name: str) -> None:
    for path in sorted(glob.glob(f"{folder}/*.parquet")):
        lists = {" ".join(chunk.dictionary.to_pylist()) for chunk in pq.read_table(path)[name].chunks}
        print(f"{os.path.basename(path)}: {' / '.join(sorted(lists))}")
    table = pq.read_table(folder).unify_dictionaries().combine_chunks()
    ranked = sorted(zip(table[name].chunk(0).indices.to_pylist(), table["email"].to_pylist(), strict=True))
    print(" ".join(email.split("@")[0] for _, email in ranked))


if __name__ == "__main__":
    {"write": write, "read": read}[sys.argv[1]](sys.argv[2], sys.argv[3])
