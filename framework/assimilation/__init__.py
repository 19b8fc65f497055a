"""Optimum interpolation inside a flow run, of reports from files or from a twin's true run."""
