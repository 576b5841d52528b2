"""What every other folder uses. Nothing here knows of a study or a statistic.

parameters.py  checks of one parameter
conflicts.py   parameters that do not go together
subset.py      a set of features, by name, position or mask
text.py        text where numbers were meant
messages.py    the warning classes, and wording for messages
libraries.py   recognising other packages' objects
blocks.py      the unit of work on X
threads.py     running tasks, and the progress bar
special.py     logarithms of probabilities that underflow
typing.py      type aliases
"""
