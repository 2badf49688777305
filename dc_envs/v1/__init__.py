"""The -v1 environments: an interface that is made to be learnt, over the physics of -v0. See docs/v1.md."""
