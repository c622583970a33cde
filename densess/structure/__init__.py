"""What can be said of a table without a target: analysis, regions, families and pictures."""
