"""Measures speed and memory, and prints each figure beside its target. docs/performance.md explains the figures.

    python benchmarks/run.py [--quick] [NAME ...]

Run it on an idle machine. It needs the `dev` extra, and some gigabytes in the temporary folder.
"""

import argparse
import tempfile
from pathlib import Path

import archives
import fits
import kernel
import verdict
import weather_model

MEASURES = {
    measure.__name__: measure
    for measure in (
        *kernel.MEASURES,
        *archives.MEASURES,
        *fits.MEASURES,
        *verdict.MEASURES,
        *weather_model.MEASURES,
    )
}
VERDICTS = {True: "met", False: "**missed**", None: ""}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"only these of {', '.join(MEASURES)}")
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that it runs")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - MEASURES.keys():
        parser.error(f"no measure is named {unknown.pop()!r}; choose from {', '.join(MEASURES)}")
    print("| Measure | Result | Target | |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.names or MEASURES:
            for row in MEASURES[name](Path(folder), arguments.quick):
                print(f"| {row.measure} | {row.result} | {row.target} | {VERDICTS[row.met]} |", flush=True)


if __name__ == "__main__":
    main()
