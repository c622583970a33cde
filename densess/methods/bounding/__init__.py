"""Ways to raise the best gain and to lower the bound on it. A gain is a cost, made positive."""
