"""Reading and writing users' files."""

FORMATS = ("csv", "list", "xlsx", "parquet", "npy", "json", "jsonl", "market-split")
