"""The time and memory to read a trace with the layout and size of Azure Functions 2021. The rows are made up."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

ROWS, APPS, FUNCTIONS, SECONDS = 1_980_951, 119, 424, 14 * 86400

# In a process of its own, so that the peak is the reader's. Linux only.
READ = """
import pathlib, re, sys, time
from mecgym.data.traces.reader import read_trace
began, busy = time.perf_counter(), time.process_time()
rows = len(read_trace(sys.argv[1]).time)
seconds, busy = time.perf_counter() - began, time.process_time() - busy
peak = int(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1]) * 1024 / 1e6
print(f"{rows} rows load in {seconds:.1f} s ({busy:.1f} s of CPU), with a peak of {peak:.0f} MB")
"""


def write(path: Path) -> None:
    rng = np.random.default_rng(0)
    apps = [rng.bytes(32).hex() for _ in range(APPS)]
    names = [f"{apps[function % APPS]},{rng.bytes(32).hex()}" for function in range(FUNCTIONS)]
    duration = rng.lognormal(-2, 2, ROWS).round(3)
    end = np.sort(rng.uniform(0, SECONDS, ROWS)) + duration
    rows = zip((rng.zipf(1.3, ROWS) % FUNCTIONS).tolist(), end.tolist(), duration.tolist(), strict=True)
    with path.open("w") as file:
        file.write("app,func,end_timestamp,duration\n")
        file.writelines(f"{names[function]},{time},{length}\n" for function, time, length in rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, "trace.csv"))
        print(f"{path.stat().st_size / 2**20:.0f} MiB", flush=True)
        subprocess.run([sys.executable, "-c", READ, path], check=True)
