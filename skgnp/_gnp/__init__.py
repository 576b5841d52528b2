"""From a vector of z to adjusted p-values. Never sees X or scikit-learn."""
