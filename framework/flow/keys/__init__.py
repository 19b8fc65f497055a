"""The sections of a flow scenario. Each holds its keys, and builds the solver's object that they describe."""
