"""Policies for Inference-v1. They read its direct form, whose fields are in physical units, and ask for a number of replicas."""
