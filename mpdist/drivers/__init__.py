"""Pools for costs that follow a few prices: the vertex search, its regions and thinning."""
