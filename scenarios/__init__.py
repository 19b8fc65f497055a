"""The gallery: scenario files that are installed with the package and run by name."""
