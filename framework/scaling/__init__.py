"""Scaling studies: one scenario on several rank counts. See docs/scaling.md."""
