"""The rows of a study."""
