"""Processor time and memory of the reader, beside pyarrow merely splitting the same bytes.

python -m benchmarks.reading [--rows 2000000] [--files 5000]
"""

import argparse
import resource
import time
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from marginwatch.reading import InputFile, read_batch
from marginwatch.schemas.config import Config

PARAMETERS = 10_000
HEADER = b"parameter,value,age,serial\n"


def simulated_rows(first: int, count: int, per_parameter: int) -> bytes:
    """Half the parameters follow 20 units; the others measure each unit once."""
    row = np.arange(first, first + count)
    parameter = row // per_parameter % PARAMETERS
    values = np.round(np.random.default_rng(first).normal(10, 1, count), 5)
    serial = np.where(parameter % 2 == 0, row % 20, row)
    labelled = [
        pc.binary_join_element_wise(p, pa.array(n).cast("string"), "") for p, n in (("p", parameter), ("U", serial))
    ]
    sink = pa.BufferOutputStream()
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    pyarrow.csv.write_csv(
        pa.table([labelled[0], values, row // 20 % 10 * 1.5, labelled[1]], list("abcd")), sink, options
    )
    return sink.getvalue().to_pybytes()


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def compare(label: str, files: list[InputFile], config: Config, rows: int) -> None:
    def read() -> None:
        assert len(read_batch(files, config).rows["measurements"]) == rows

    def split() -> None:
        for file in files:
            for _ in pyarrow.csv.open_csv(pa.BufferReader(file.data), pyarrow.csv.ReadOptions(use_threads=False)):
                pass

    ours, floor = seconds(read), seconds(split)
    size = sum(len(file.data) for file in files) / 2**20
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10
    print(
        f"{label}, {size:,.0f} MB: {ours:.1f} s, {ours / floor:.1f} times pyarrow; peak of the process {peak:,.0f} MB"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=2_000_000)
    parser.add_argument("--files", type=int, default=5_000)
    rows, count = vars(parser.parse_args()).values()
    parameters = [{"subsystem": f"s{n // 20}", "name": f"p{n}", "lower": 1} for n in range(PARAMETERS)]
    subsystems = [{"name": f"s{n}"} for n in range(PARAMETERS // 20)]
    config = Config.model_validate({"subsystem": subsystems, "parameter": parameters})
    read_batch([InputFile("imports.csv", HEADER + simulated_rows(0, 10, 10))], config)

    if count:
        small = [InputFile(f"{n}.csv", HEADER + simulated_rows(40 * n, 40, 40)) for n in range(count)]
        compare(f"{count:,} files of 40 rows", small, config, 40 * count)
    each = max(rows // PARAMETERS, 1)
    data = b"".join([HEADER, *(simulated_rows(n, min(10**5, rows - n), each) for n in range(0, rows, 10**5))])
    compare(f"one file of {rows:,} rows", [InputFile("fleet.csv", data)], config, rows)


if __name__ == "__main__":
    main()
