"""A whole cluster on one machine: a Redis server, a scheduler and workers, as child processes."""
