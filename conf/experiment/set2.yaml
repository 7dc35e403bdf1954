# @package _global_
# Set II: NUEVO on 18 plant location problems with large costs
algorithm: nuevo
tmax: 1800
rmax: 100
grids:
  - problem: splp
    problem.n: [50, 75, 100, 125, 150, 200]
    problem.dl: 100
    problem.du: 10000
    problem.fmin: [25000, 50000, 75000]
    problem.fmax: 100000
    problem.beta: 0.05
