"""A fit in other forms: tables, the methods text, and scanpy's format."""
