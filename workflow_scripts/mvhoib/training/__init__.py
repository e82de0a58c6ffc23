"""Folds, and everything that is fitted inside one."""
