"""The time and the peak memory of a whole process."""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass

from harness import ENV

CORES = sorted(os.sched_getaffinity(0))


@dataclass
class Usage:
    seconds: float
    megabytes: float
    has_finished: bool


def run(*command: object, cores: int, codes: tuple[int, ...]) -> tuple[float, bool]:
    """The wall time, and whether the exit code is one of `codes`. Only a run with another code shows its stderr."""
    os.sched_setaffinity(0, CORES[:cores])
    start = time.perf_counter()
    done = subprocess.run([str(word) for word in command], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, env=ENV, check=False)
    seconds = time.perf_counter() - start
    os.sched_setaffinity(0, CORES)
    has_finished = done.returncode in codes
    if not has_finished:
        sys.stderr.buffer.write(done.stderr)
    return seconds, has_finished


def timed(*command: object, cores: int = 1, codes: tuple[int, ...] = (0,)) -> float:
    """The wall time of a process that must finish."""
    seconds, has_finished = run(*command, cores=cores, codes=codes)
    assert has_finished, command
    return seconds


def usage(*command: object, cores: int = 1, codes: tuple[int, ...] = (0,), may_fail: bool = False) -> Usage:
    """Through GNU time, since a child of Python would inherit Python's own peak."""
    with tempfile.NamedTemporaryFile("r") as report:
        seconds, has_finished = run("/usr/bin/time", "-q", "-f", "%M", "-o", report.name, *command, cores=cores, codes=codes)
        assert has_finished or may_fail, command
        return Usage(seconds, int(report.read()) * 1024 / 1e6, has_finished)
