"""A fit in scanpy's format for marker genes. Neither scanpy nor anndata is imported.

- ``store.py``: `store_markers`, and the tables that it writes.
- ``groups.py``: which cells each contrast compares.
- ``matrices.py``: the matrices of an AnnData, and their means by class.
- ``matching.py``: which of those matrices the selector was fitted to.
- ``fold_changes.py``: scanpy's log fold change, and whether the values suit it.
"""
