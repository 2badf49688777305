"""For each kind of part: what its -v1 action means, and what a controller is shown of it."""
