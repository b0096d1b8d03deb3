"""Finds the independent programs that tests run against."""

import os
import shutil
import socket

import pytest


def find_program(name):
    return shutil.which(name, path=f"{os.environ.get('PATH', '')}:/usr/sbin:/sbin")


def debian_program(name, package=None):
    """A program that `make test` installs. Its absence skips the test, but fails it in CI."""
    found = find_program(name)
    if found:
        return found
    message = f"needs {name}: sudo apt-get install {package or name}"
    if os.environ.get("CI"):
        pytest.fail(message)
    pytest.skip(message)


def built_peer(name, variable=None):
    """A peer that no registry offers: named by an environment variable, or else found on PATH."""
    found = (variable and os.environ.get(variable)) or shutil.which(name)
    if not found:
        pytest.skip(f"needs {name} on PATH" + (f" or in ${variable}" if variable else ""))
    return found


_handed_out = 0


def free_port(count=1):
    """The first of `count` free loopback ports in a row.

    They lie below the kernel's ephemeral range, in a block that depends on the process, so that neither
    an outgoing connection nor another test worker takes one while its server restarts. Workers have
    consecutive ids, and the factor keeps their blocks far apart.
    """
    global _handed_out  # noqa: PLW0603
    while True:
        first = 10_000 + (os.getpid() * 37 % 200 * 100 + _handed_out) % 20_000
        _handed_out += count
        if all(_is_free(port) for port in range(first, first + count)):
            return first


def _is_free(port):
    with socket.socket() as probe:
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            return False
    return True
