_target_: habits.generate
habit: none
