# NUEVO, with a rest after each step
_target_: paced.paced
rest: 0.3  # seconds
