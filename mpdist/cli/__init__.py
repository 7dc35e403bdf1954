"""Arguments in, text out. Each command imports what it needs only once it runs."""
