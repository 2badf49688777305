"""The battery, the bill and the request queues."""
