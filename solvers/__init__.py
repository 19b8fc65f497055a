"""Numerics: arrays and a communicator in, arrays out. No files, YAML or printing."""
