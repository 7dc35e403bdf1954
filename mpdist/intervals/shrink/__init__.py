"""Smaller pools for intervals, by set cover over the known solutions."""
