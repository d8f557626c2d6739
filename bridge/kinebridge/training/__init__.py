"""Fitting the learned prior. Only `network` and `fitting` need torch."""
