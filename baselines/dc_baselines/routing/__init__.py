"""Policies for ServerRouting-v0."""
