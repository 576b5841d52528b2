"""Filling Markdown tables a row at a time."""

import numpy as np
from joblib import Parallel, delayed


def header(*names):
    print()
    row(*names)
    row(*["---"] * len(names))


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def add_study_arguments(parser, sections, n_studies):
    parser.add_argument("--studies", type=int, default=n_studies)
    parser.add_argument("--only", nargs="+", choices=sections, default=list(sections))
    parser.add_argument("--jobs", type=int, default=-1)


def mean_over_seeds(arguments, study):
    tasks = map(delayed(study), range(arguments.studies))
    return np.mean(Parallel(arguments.jobs)(tasks), axis=0)
