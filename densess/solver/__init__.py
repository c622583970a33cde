"""The table of methods, the loop that runs them, and the check of what they find."""
