# @package _global_
# Set III: RyA beside NUEVO on the instances of Set I
tmax: 1800
grids:
  - problem: splp
    problem.n: [100, 150]
    problem.dl: 1
    problem.du: 100
    problem.fmin: [100, 150, 200]
    problem.fmax: [400, 600, 800]
    problem.beta: 0.05
    paired:
      algorithm: [nuevo, rya]
      rmax: [100, 200]
