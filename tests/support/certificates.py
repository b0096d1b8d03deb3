"""Certificates for servers on loopback."""

import subprocess

from tests.support.programs import debian_program


def make_certificates(directory):
    """NAME.pem and NAME.key of `ca`, and of what it signed: `server` (127.0.0.1), `other` and `client`."""
    signed = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName="
    for name, more in {
        "ca": "",  # without key usage, like one made with the command in mosquitto's manual
        "server": f"{signed}IP:127.0.0.1",
        "other": f"{signed}DNS:other.invalid",
        "client": f"{signed}DNS:station.invalid",
    }.items():
        request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
        arguments = f"{request} -subj /CN={name} -keyout {name}.key -out {name}.pem {more}".split()
        subprocess.run(
            [debian_program("openssl"), *arguments], cwd=directory, check=True, capture_output=True
        )
    return directory
