"""Autoscaling the GPUs that serve a language model."""
