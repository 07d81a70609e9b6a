"""Checks of arguments and options, and what else every layer needs."""
