"""Scenario files: YAML with positions, the base of every schema, and formulas."""
