"""Questions beyond plain subset sum, each beside its peers."""
