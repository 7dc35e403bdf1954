# @package _global_
# Set I: NUEVO on 18 plant location problems
algorithm: nuevo
tmax: 1800
rmax: 100
grids:
  - problem: splp
    problem.n: [100, 150]
    problem.dl: 1
    problem.du: 100
    problem.fmin: [100, 150, 200]
    problem.fmax: [400, 600, 800]
    problem.beta: 0.05
