"""Pure tasks, the generators that yield them, and the executor that runs them on threads."""
