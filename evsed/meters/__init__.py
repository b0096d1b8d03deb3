"""Energy meters for the grid, solar panels, a battery or a port: Shelly, HomeWizard and DSMR P1."""
