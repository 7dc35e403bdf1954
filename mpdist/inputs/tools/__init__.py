"""Models in memory. Each adapter reads one tool's model, and writes a plan back into it."""
