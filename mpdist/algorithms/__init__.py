"""The thesis's algorithms, each written once against the oracles of `mpdist.core.oracles`."""
