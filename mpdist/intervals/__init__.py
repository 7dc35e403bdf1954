"""Pools for costs in intervals: NUEVO, RyA and REFIJAR, with their ledger and oracles."""
