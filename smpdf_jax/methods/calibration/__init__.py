"""From a method's vectors P to coefficients M near them, whose members meet the goal exactly."""
