"""Traces: reading, generating, splitting, and the features drawn from them."""
