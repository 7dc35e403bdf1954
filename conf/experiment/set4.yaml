# @package _global_
# Set IV: NUEVO on 9 plant location problems with 200 plants
algorithm: nuevo
tmax: 1800
rmax: 100
grids:
  - problem: splp
    problem.n: 200
    problem.dl: 1
    problem.du: 100
    problem.fmin: [100, 150, 200]
    problem.fmax: [400, 600, 800]
    problem.beta: 0.05
