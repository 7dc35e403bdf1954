"""A results folder: its schemas, its one writer and its readers. docs/results.md is the format."""
