# @package _global_
problem: {_target_: knapsack.build}
tolerance: 0.1
