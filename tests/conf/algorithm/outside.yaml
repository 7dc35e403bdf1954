_target_: habits.outside
