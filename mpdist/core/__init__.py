"""Problems, pools, budgets and the oracle protocols. Arrays only: no solver, file or cluster."""
