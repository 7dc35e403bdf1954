# @package _global_
defaults:
  - override /problem: loose
tolerance: 0.005
