"""Covariance models and the analysis of scattered reports, on arrays."""
