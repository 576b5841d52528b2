"""All that reads and judges a user's arguments.

Input that cannot be used is refused, with a message that names the cause and the fix.
Input that can be used, but was probably meant another way, gets an `InputWarning`. The
thresholds of those warnings decide only what is said, never a result.

Start at `read_input` in study.py, and at `read_options` in options.py.

options.py     the selector's parameters, and those that do not go together
study.py       y, the covariates and the groups, read together into a `Study`, or into
               one for each comparison with a reference class
rows.py        any container as a table whose rows match those of X, and X's
               column labels at `transform`
columns.py     one column of such a table, as numbers or as coded labels
y.py           which kind of target y is
y_warnings.py  signs that y was meant another way, or holds a row of totals
covariates.py  the covariates, and signs that one was given in the wrong type
groups.py      replicates, repeated measures, and classes that are never compared

X itself is read by `_containers`, and a user's z by ../_gnp/z.py. The checks that those
share with this folder are in `_utils`.
"""
