"""Users' files, saved results and the wording of answers."""
