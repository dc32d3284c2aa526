"""Turn wearable-sensor recordings of sign language into text."""
