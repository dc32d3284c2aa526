"""Simulated signers, written as ordinary BVH and CSV files."""
