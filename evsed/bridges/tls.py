"""TLS towards a back end: the context that the options describe, and its failures in plain words."""

import ssl


def tls_context(ca_file: str, cert_file: str, key_file: str, verify: bool = True) -> ssl.SSLContext:
    """Blocks while it reads the files. Raises OSError, whose text names the option."""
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
    if not verify:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    return context


def explain_tls(error: ssl.SSLError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted: {error.verify_message}"
    return f"TLS failed: {(error.reason or 'closed').lower().replace('_', ' ')}"
