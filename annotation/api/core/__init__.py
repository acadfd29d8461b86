"""What every protocol shares: keys, bodies, errors, paging and dispatch."""
