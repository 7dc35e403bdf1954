# Simple plant location, generated as in the thesis
_target_: mpdist.problems.splp.Generator
n: 50       # plants, and customers
dl: 1       # least demand
du: 100     # greatest demand
fmin: 100   # least fixed cost
fmax: 400   # greatest fixed cost
beta: 0.05  # each fixed cost may be off by this fraction
