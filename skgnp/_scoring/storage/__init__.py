"""One class per way of holding X, each reading it in bounded blocks."""
