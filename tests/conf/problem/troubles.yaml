# A knapsack that can misbehave
_target_: troubles.knapsack
size: 5
trouble: none
log: calls.log
