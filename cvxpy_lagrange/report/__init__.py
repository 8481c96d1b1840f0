"""What the user sees: the log, progress, comparisons and explanations."""
