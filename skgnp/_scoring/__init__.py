"""From X and y to one z per feature, observed and shuffled. Never sees alpha."""
