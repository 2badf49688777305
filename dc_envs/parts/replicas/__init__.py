"""GPU replicas that serve a language model: one replica's engine, a fleet of them request by request, and its fluid."""
