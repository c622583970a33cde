"""A read-only web page of a cluster, with a JSON API and metrics."""
