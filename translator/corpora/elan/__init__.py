"""ELAN annotation files: reading their tiers, and writing a transcript as one."""
