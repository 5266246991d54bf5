"""A result as HTML, JSON and Parquet."""
