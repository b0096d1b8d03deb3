"""The router's own peripherals: pins and card readers."""
