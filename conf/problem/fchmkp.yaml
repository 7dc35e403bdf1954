# Fixed-charge multiple knapsacks, generated as in the thesis
_target_: mpdist.problems.fchmkp.Generator
n: 10                  # knapsacks
m: 100                 # items
delta: 0.35            # total capacity as a share of the items' weight
beta: 0.075            # each fixed cost may be off by up to this fraction
capacity_basis: items  # knapsacks gives the formula as the thesis prints it
