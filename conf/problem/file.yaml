# An MPS, CPLEX LP or facility location file
_target_: mpdist.read_problem
path: null       # the model; * and ? match several
beta: null       # widen each binary's cost by this fraction
only: null       # with beta: only the names that match, such as 'open*'
intervals: null  # instead of beta: a table of variable,lower,upper
decimal: null    # that table's decimal mark, where it is ambiguous
