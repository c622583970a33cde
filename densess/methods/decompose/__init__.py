"""Methods that derive smaller problems from the standard form, and call the loop on those."""
