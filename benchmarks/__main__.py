"""Runs the benchmarks one after another. Nothing else should be running on the machine."""

import argparse
import os
import platform
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import llvmlite.binding

PARTS = ("peers", "steps", "processes", "capacity")
SLOW_PARTS = ("soak",)
PACKAGES = ("numba", "numpy", "antropy", "neurokit2", "EntropyHub")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("data", type=Path, help="a folder that holds ltafdb/")
    parser.add_argument("parts", nargs="*", help=f"of {PARTS + SLOW_PARTS}; by default, not soak")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - {*PARTS, *SLOW_PARTS}:
        parser.error(f"there is no part called {unknown.pop()}")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    processor = os.environ.get("NUMBA_CPU_NAME") or llvmlite.binding.get_host_cpu_name()
    versions = ", ".join(f"{package} {version(package)}" for package in PACKAGES)
    print(f"{os.cpu_count()} cores, {processor}; Python {platform.python_version()}, {versions}")
    for part in arguments.parts or PARTS:
        print(f"\n## {part}", flush=True)
        import_module(f"benchmarks.{part}").run(arguments.data)


if __name__ == "__main__":
    main()
