"""Held-out predictions into figures that can be published."""
