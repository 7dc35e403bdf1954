# @package _global_
# A small sweep of all three algorithms
tmax: 30
grids:
  - problem: splp
    problem.n: [50, 80]
    algorithm: [nuevo, rya]
    seed: range(3)
  - problem: fchmkp
    problem.m: [100, 300]
    algorithm: refijar
    seed: range(3)
