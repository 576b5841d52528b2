"""Run a benchmark, and print its tables as Markdown.

    python examples/benchmarks/run.py error_rates power k --studies 500

Without arguments, this lists the benchmarks and their sections.
"""

import argparse
import importlib
import textwrap
import warnings
from pathlib import Path

from bench import Bench
from data_sets import BUNDLED

# Each is a module with SECTIONS, functions of a Bench by name, and perhaps N_STUDIES.
BENCHMARKS = [
    "error_rates",
    "hard_studies",
    "real_studies",
    "bounds",
    "effective",
    "saddlepoint",
    "relations",
    "stepwise",
    "accuracy",
    "speed",
    "full_size",
]
N_STUDIES = 2000


def positive(text):
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def make_parser():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("name", nargs="?", choices=BENCHMARKS, metavar="NAME", help="the benchmark")
    add("sections", nargs="*", metavar="SECTION", help="by default, all")
    add("--data", type=Path, default=BUNDLED, metavar="FOLDER", help="of .npz files")
    add("--sets", nargs="+", metavar="SET", help="only these real data sets")
    add("--studies", type=positive, metavar="N", help="simulated studies for each row")
    add("--quick", action="store_true", help="one study and tiny sizes, as a check")
    add("--jobs", type=int, default=-1, metavar="J", help="processes for the studies")
    return parser


def print_listing():
    for name in BENCHMARKS:
        module = importlib.import_module(name)
        print(f"\n{name}: {module.__doc__.splitlines()[0]}")
        print(textwrap.indent(textwrap.fill(" ".join(module.SECTIONS)), "    "))


def main():
    parser = make_parser()
    arguments = parser.parse_intermixed_args()
    if arguments.name is None:
        parser.print_help()
        print_listing()
        return

    module = importlib.import_module(arguments.name)
    for name in arguments.sections:
        if name not in module.SECTIONS:
            parser.error(f"no section {name!r}; choose from {list(module.SECTIONS)}")
    usual = 1 if arguments.quick else getattr(module, "N_STUDIES", N_STUDIES)
    for name in arguments.sections or module.SECTIONS:
        # A new Bench, so that a section draws the same data whatever ran before it.
        bench = Bench(
            n_studies=arguments.studies or usual,
            n_jobs=arguments.jobs,
            quick=arguments.quick,
            folder=arguments.data,
            set_names=arguments.sets,
        )
        with warnings.catch_warnings(action="ignore"):
            module.SECTIONS[name](bench)


if __name__ == "__main__":
    main()
