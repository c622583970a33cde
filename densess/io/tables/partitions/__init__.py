"""Tables that nobody holds: files cut into partitions, which are parsed once and then kept."""
