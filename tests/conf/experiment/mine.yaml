# @package _global_
# Two grids that overlap, with paired axes
defaults:
  - override /problem: fchmkp
tolerance: [0.01, 0.02]
problem:
  m: ${problem.n}
grids:
  - problem.n: [4, 6]
  - problem.n: [6, 8]
    paired:
      algorithm: [auto, nuevo]
      rmax: [200, 7]
