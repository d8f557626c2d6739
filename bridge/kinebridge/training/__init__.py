"""Fitting the priors, the body model and joint limits. Only `network`, `losses` and `fitting` need torch."""
