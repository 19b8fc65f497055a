"""`kind: flow`: a simulation, perhaps adaptive, perhaps corrected by observations."""
