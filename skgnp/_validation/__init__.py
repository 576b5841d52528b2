"""All that reads and judges a user's arguments.

Input that cannot be used is refused, with a message that names the cause and the fix.
Input that can be used, but was probably meant another way, gets an `InputWarning`. The
thresholds of those warnings decide only what is said, never a result.

The parameters:

parameters.py  checks of single values
options.py     the selector's parameters, read into `Options`
conflicts.py   options that do not go together

The arguments with one row per sample:

study.py       y, the covariates and the groups, read together into a `Study`
reference.py   the same, split into comparisons with a reference class
rows.py        any container as a table whose rows match those of X
columns.py     one column of such a table, as numbers or as coded labels
labels.py      stray spaces, look-alike spellings and markers of missing values
y.py           which kind of target y is
y_warnings.py  signs that y was meant as another kind, or holds a row of totals
survival.py    a time and an event
covariates.py  the covariates, and signs that one was given in the wrong type
batch_codes.py signs that a numeric covariate holds codes of batches
groups.py      replicates and repeated measures
untested_classes.py
               classes that the groups or a covariate keep from being compared

X, which `_containers` reads, and z:

text.py        text where numbers were meant, in X, y or a covariate
features.py    selected columns that are row numbers, or constant but for rounding
order.py       columns whose labels differ between `fit` and `transform`
subset.py      a set of features, by name, position or mask
z.py           a user's z statistics
"""
