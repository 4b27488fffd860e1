"""The JSON files of results and of calibration, and the summaries of what they hold."""

import json
import math
import os
import platform
import re
import statistics
from importlib import metadata
from pathlib import Path

import psutil

RESULTS = Path(__file__).with_name("results.json")
CALIBRATION = Path(__file__).with_name("calibration.json")


def read(path):
    """The file's dictionary; empty if there is no such file."""
    return json.loads(Path(path).read_text()) if path and Path(path).exists() else {}


def update(path, keys, value):
    """Set one entry of the nested dictionary in a file, and keep the rest. None is no file."""
    if path is None:
        return
    whole = inner = read(path)
    for key in keys[:-1]:
        inner = inner.setdefault(key, {})
    inner[keys[-1]] = value
    # One line for each innermost dictionary keeps the file short and its changes readable.
    text = re.sub(r"\{[^{}]*\}", lambda m: " ".join(m[0].split()), json.dumps(whole, indent=1))
    draft = Path(f"{path}.part")
    draft.write_text(text + "\n")
    draft.replace(path)


def note_machine(path, packages):
    """Record the hardware, and the versions of these packages and of those they all use."""
    described = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", described.read_text() if described.exists() else "")
    update(
        path,
        ["machine"],
        f"{model[1] if model else platform.processor()}, {os.cpu_count()} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.system()}, "
        f"Python {platform.python_version()}",
    )
    for package in sorted({"numpy", "scipy", "numba", *packages}):
        update(path, ["versions", package], metadata.version(package))


def median_seconds(runs):
    """The median time over a solver's runs, where one that did not pass counts as infinite."""
    times = [run["seconds"] if run["outcome"] == "passed" else math.inf for run in runs.values()]
    return statistics.median(times) if times else math.inf


def fastest_peer(by_solver):
    """The name and the median time of the fastest solver but Pommel; inf if none passed."""
    times = {name: median_seconds(runs) for name, runs in by_solver.items() if name != "pommel"}
    return min(times.items(), key=lambda item: item[1], default=(None, math.inf))
