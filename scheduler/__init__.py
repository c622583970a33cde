"""Jobs on a cluster: their records, their scheduling and the client."""
