"""A sparse dual simplex method for LPs and convex QPs whose bounds change and whose rows grow."""
