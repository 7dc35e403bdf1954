"""A user's code: finding its files, hashing it, and importing it in another process."""
