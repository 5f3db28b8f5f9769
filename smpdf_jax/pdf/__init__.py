"""A PDF set and its mathematics: knots, interpolation, alpha_s, uncertainties and mixing."""
