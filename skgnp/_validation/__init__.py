"""Signs that input was not meant as it was read: the home of every InputWarning.

The functions take plain labels and arrays, and know nothing of the statistics.
"""
