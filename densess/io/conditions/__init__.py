"""From conditions as people state them to the columns of a `Problem`."""
