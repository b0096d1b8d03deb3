"""Lets host names be looked up without Python's Unicode tables, which take 0.6 MiB of a router's flash."""

import codecs


def allow_without_idna() -> None:
    """The socket module passes every host name through the idna codec, which leaves ASCII as it is.

    Python asks its own codecs first, so this one is used only where python3-codecs is not installed.
    """
    codecs.register(_find)


def _find(name: str) -> codecs.CodecInfo | None:
    return codecs.CodecInfo(_encode, codecs.ascii_decode, name=name) if name == "idna" else None


def _encode(host: str, errors: str = "strict") -> tuple[bytes, int]:
    if not host.isascii():
        raise UnicodeError("a host name that is not ASCII needs the package python3-codecs")
    return host.encode("ascii", errors), len(host)
