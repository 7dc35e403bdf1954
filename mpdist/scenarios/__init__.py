"""Pools with the least mean loss over scenarios, and estimates of that loss."""
