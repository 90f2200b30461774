"""The thesis's circuit with gate and substrate resistance, on which the noise flow builds too."""
