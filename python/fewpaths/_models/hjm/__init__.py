"""The Heath–Jarrow–Morton model."""
