# Projects under a budget
_target_: projects.generate
count: 15   # projects to choose from
beta: 0.05  # each return may be off by this fraction
