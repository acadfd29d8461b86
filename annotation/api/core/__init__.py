"""What every protocol shares: keys, ids, bodies, errors, paging and dispatch."""
