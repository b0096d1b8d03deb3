"""The packaged daemon on an emulated 32-bit MIPS router: `make test-router`."""
