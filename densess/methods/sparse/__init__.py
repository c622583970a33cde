"""Methods for sparse and wide problems, and for easy ones that the stages do not see through."""
