"""The support report: what a maintainer needs to find a fault, without the secrets."""
