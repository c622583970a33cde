"""The order in which the stages run, written once for both executors."""
