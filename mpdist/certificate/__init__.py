"""The format of a certificate, and the checker that replays one in exact arithmetic.

It imports no solver and none of the search's code. docs/certificates.md specifies it.
"""
