"""The least and most of some quantities over every near-optimal plan, at any prices in the box.

`levels` reduces the box to finitely many vertices, `end` holds what is known of one end of one
quantity, `worker` solves, and `search` chooses what to solve next. All of it maximises.
"""
