"""What a system does at fixed parameters: portraits, simulation, basins and exponents."""
