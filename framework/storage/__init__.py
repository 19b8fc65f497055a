"""Files that a run stores: written by all ranks at once, read by one process."""
