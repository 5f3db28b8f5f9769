"""What every method is given: the prior's deviations, the goal, and the exact response."""
