"""A tiny kind of scenario that adds up the ranks and fails on request, for testing the command line."""

from framework.kinds import Kind

KIND = Kind(__name__, ("data/sum.txt", "sum.png"))
