"""What follows from a fitted selector and its present alpha."""
