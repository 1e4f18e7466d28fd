"""SIMD lanes."""
