"""From models and contracts to frames of prices."""
