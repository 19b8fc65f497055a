"""SymPy to C, compiled on first use and cached. Each SIMD lane holds one cell, face or column."""
