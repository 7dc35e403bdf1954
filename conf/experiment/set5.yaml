# @package _global_
# Set V: REFIJAR on 72 knapsack problems
algorithm: refijar
mip_gap: 0.005
tmax: 2400
rmax: 50
grids:
  - problem: fchmkp
    problem.n: [25, 35]
    problem.m: [500, 750, 1000]
    problem.delta: [0.25, 0.35, 0.5]
    problem.beta: 0.075
    seed: range(4)
