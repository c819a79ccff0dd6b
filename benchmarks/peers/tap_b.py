"""Runs tap-b (github.com/spartalab/tap-b), an implementation of Algorithm B in C."""

from __future__ import annotations

import gzip
import os
import re
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import NamedTuple

import numpy as np


class Run(NamedTuple):
    seconds: float
    gap: float
    flows: np.ndarray


def _text(folder: Path, kind: str) -> str:
    path = next(folder.glob(f"*_{kind}.tntp*"))
    data = path.read_bytes()
    return (gzip.decompress(data) if path.suffix == ".gz" else data).decode()


def _marginal(line: str) -> str:
    """With B multiplied by 1 + power, the user equilibrium is the system optimum."""
    fields = line.split()
    if not fields or not fields[0].isdigit():
        return line
    fields[5] = repr(float(fields[5]) * (1 + float(fields[6])))
    return "\t" + "\t".join(fields)


def system_optimum(binary: Path, folder: Path, gap: float, seconds: float) -> Run:
    """The time is that of the whole process, which reads, solves and writes the flows."""
    settings = {
        "NETWORK FILE": "net.tntp",
        "TRIPS FILE": "trips.tntp",
        "FILE PATH": "./",
        "DATA PATH": "./",
        "FLOWS FILE": "flows.txt",
        "GAP FUNCTION": "RELATIVE GAP",
        "CONVERGENCE GAP": gap,
        "MAX ITERATIONS": 1_000_000,
        "MAX RUN TIME": seconds,
        "NUMBER OF THREADS": os.cpu_count(),
    }
    with TemporaryDirectory() as name:
        work = Path(name)
        links = map(_marginal, _text(folder, "net").splitlines())
        (work / "net.tntp").write_text("\n".join(links) + "\n")
        (work / "trips.tntp").write_text(_text(folder, "trips"))
        (work / "settings.txt").write_text("".join(f"<{k}> {v}\n" for k, v in settings.items()))
        started = perf_counter()
        output = subprocess.check_output([binary, "settings.txt"], cwd=work, text=True)
        took = perf_counter() - started
        flows = re.findall(r"\) (\S+)", (work / "flows.txt").read_text())
    return Run(took, float(re.findall(r"gap (-?[\d.]+),", output)[-1]), np.array(flows, float))
