"""From the containers that users hold to what scoring needs, or a clear error."""
