"""Plain data that every layer shares: tables, questions, results and certificates."""
