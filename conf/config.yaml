# Every key can be overridden, and those above `out` can be swept: key=a,b or 'key=range(5)'.
defaults:
  - _self_
  - problem: splp
  - algorithm: null
  - experiment: null

algorithm: auto      # auto, nuevo, rya, refijar, viejo, vertices, or your own
backend: auto        # auto, scip, cpsat, highs, glop or lagrangian
proof: auto          # auto: the fastest route; exact: rely on no floating-point solver's bound
faithful: false      # true: the thesis word for word, with no added technique
tolerance: 0.005     # the error to certify, as a fraction of the optimum
abs_tolerance: null  # the error to certify in the objective's units; replaces tolerance
mip_gap: 0.0001      # relative gap of single solves
tmax: 1800           # wall seconds of solving for each run, over all its attempts
rmax: 200            # the most solutions in a pool
shrink: false        # true: make the pool smaller, and certify it again
local_search: true   # look for solutions near known ones before searching everywhere
node_order: auto     # RyA's next node: auto, depth or best
branching: auto      # auto, thesis, over_upper, over_lower, fractional or leading
seed: 0              # of the instance and of the search
threads: 1           # CPUs for each run
aim: auto            # worst, or typical: the least mean loss; auto is typical with scenarios
samples: 200         # scenarios drawn from the box for aim=typical, when none are given

out: null            # results folder or s3:// address; by default under results/
workers: null        # runs at once; by default as many as the CPUs allow
memory: null         # limit for each run, such as 4GB
retries: 2           # further attempts after a crash
grace: 10            # seconds past tmax before a run's actor is killed
build_tmax: 600      # seconds that building one problem may take
ray:
  address: null      # a cluster to join, such as auto; by default a private local Ray starts
  patience: 600      # seconds to wait for a cluster to offer a worker
