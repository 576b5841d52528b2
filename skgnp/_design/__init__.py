"""Targets, contrasts and what is adjusted away: the linear model of every feature.

A feature x, with one value per sample, is modelled as::

    x = nuisance + target + error

The nuisance is the intercept, the covariates and, with repeated measures, the groups'
means. The target is y, coded as one or more contrasts. Projecting the nuisance out of
both x and the contrasts leaves the target's coefficients as they were, so each test is
a function of the partial correlations of x with the contrasts.

Vectors over the samples are stored as rows: features have shape
(n_features, n_samples), and contrasts (n_contrasts, n_samples).

study.py                 `Study`: the target, covariates and groups of one fit, and
                         what to do if they are confounded
targets.py               one class for each kind of y, with its contrasts
levels.py                sums and means within the levels of a factor
nuisance.py              the projection that removes the nuisance
design.py                `Design`: the adjusted contrasts, and the degrees of freedom
residuals.py             residuals of dense and sparse features, and their correlation
incomplete.py            residuals of features with missing values
directions.py            residuals as unit vectors, in a bounded number of dimensions
"""
