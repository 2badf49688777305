"""Policies for DataCenter-v0."""
