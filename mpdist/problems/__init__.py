"""Problem families and file readers, each with its data and its special oracles."""
