"""TLS towards a server: the context that the options describe, and its failures in plain words.

OpenSSL is a package of its own on OpenWrt, so no other module imports `ssl` at run time.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ssl import SSLContext

MISSING = "needs the package evsed-tls, since this Python has no ssl module"


def available() -> bool:
    try:
        import ssl  # noqa: F401
    except ImportError:
        return False
    return True


def tls_context(
    ca_file: str = "", cert_file: str = "", key_file: str = "", verify: bool = True
) -> "SSLContext":
    """Blocks while it reads the files. Raises OSError, whose text names the option."""
    if not available():
        raise OSError(f"TLS {MISSING}")
    import ssl

    name = "ca_file"
    try:
        context = ssl.create_default_context(cafile=ca_file or None)
        if cert_file:
            name = "cert_file or key_file"
            # Without a password, OpenSSL would ask the terminal for that of an encrypted key.
            context.load_cert_chain(cert_file, key_file or None, password="")
    except OSError as error:
        cause = "it is not unencrypted PEM" if isinstance(error, ssl.SSLError) else error.strerror
        raise OSError(f"{name} cannot be used: {cause}") from None
    if ca_file:
        # From 3.13 on Python insists on extensions, such as key usage, that home-made authorities lack.
        # The chain, the dates and the host name are verified without this flag too.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if not verify:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    return context


def explain_tls(error: BaseException) -> str:
    """The cause of a TLS failure, or an empty text if the error is of another kind."""
    if not available():
        return ""
    import ssl

    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted: {error.verify_message}"
    if isinstance(error, ssl.SSLError):
        return f"TLS failed: {(error.reason or 'closed').lower().replace('_', ' ')}"
    return ""
