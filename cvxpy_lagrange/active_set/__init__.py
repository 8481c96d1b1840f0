"""A dual active-set method for small, strictly convex QPs."""
