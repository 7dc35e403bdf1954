"""Writing a certificate for a run's final pool. The checker trusts nothing in this package."""
