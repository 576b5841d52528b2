"""Filling Markdown tables a row at a time."""


def header(*names):
    print()
    row(*names)
    row(*["---"] * len(names))


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def comparison_header():
    """Head the rows of Bench.compare."""
    header("Work", "Against", "Seconds", "Time / theirs")


def rates(values):
    return [f"{value:.3f}" for value in values]


def size_of(X):
    return f"{X.shape[0]:,} x {X.shape[1]:,}"
