"""What a table's structure is, and how it stands against the paper's conditions."""
