"""One sample's pipeline, and many samples together."""
