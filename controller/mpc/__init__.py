"""Model predictive control for one group of rooms.

`problem` states the optimisation problem, and `solve` takes it through five stages. `planner` turns the
supervisor's request into that problem, and the answer into a plan. `_tuning` holds the tuning constants.
"""
