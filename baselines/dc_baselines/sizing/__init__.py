"""Policies for ServerSizing-v0."""
