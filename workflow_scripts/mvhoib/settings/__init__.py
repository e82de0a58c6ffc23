"""Settings as typed, frozen objects, and the way to them from what users write."""
