"""The numerics of the assimilation cycle: observation operators, column retrievals and the spatial step."""
