# The groups of config.yaml without its settings. Composed with one choice, it gives exactly
# the keys that this choice sets.
defaults:
  - problem: _none
  - algorithm: _none
  - experiment: null
