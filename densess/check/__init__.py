"""The checker. It shares no algebra with the solver, and trusts none of its reductions.

`checker` says what each kind of result claims. `yes` adds a selection up. `no` checks a
certificate against the systems of `systems`. `replay` repeats the searches that leave no
certificate.
"""
