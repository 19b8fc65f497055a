"""The cycle of forecast and analysis inside a flow run, with observations from files or from a twin."""
