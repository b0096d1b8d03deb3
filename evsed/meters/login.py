"""Answers an HTTP server's challenge with Basic (RFC 7617) or SHA-256 Digest (RFC 7616) authentication."""

import base64
import hashlib
import os
import re

_PARAMETER = re.compile(r'(\w{1,20})=(?:"([^"\\]{0,200})"|([^\s,"\\]{1,200}))')


def _sha256(*parts: str) -> str:
    return hashlib.sha256(":".join(parts).encode()).hexdigest()


class Login:
    """A user and password. Nothing is sent until the server has asked, and then only in the way it asked."""

    def __init__(self, user: str, password: str) -> None:
        self._user = user
        self._password = password
        self._scheme = ""
        self._challenge: dict[str, str] = {}
        self._uses = 0

    def accept(self, challenge: str) -> bool:
        """Takes a WWW-Authenticate header. Returns whether it can be answered."""
        scheme, _, parameters = challenge[:1000].partition(" ")
        self._scheme, self._uses = scheme.lower() if self._password else "", 0
        self._challenge = {name.lower(): one or other for name, one, other in _PARAMETER.findall(parameters)}
        return self._scheme in ("basic", "digest")

    def headers(self, target: str) -> dict[str, str]:
        """For a GET request to that path and query."""
        if self._scheme == "basic":
            return {
                "Authorization": "Basic "
                + base64.b64encode(f"{self._user}:{self._password}".encode()).decode()
            }
        return {"Authorization": self._digest(target)} if self._scheme == "digest" else {}

    def _digest(self, target: str) -> str:
        self._uses += 1
        realm, nonce = self._challenge.get("realm", ""), self._challenge.get("nonce", "")
        count, own_nonce = f"{self._uses:08x}", os.urandom(8).hex()
        secret, request = _sha256(self._user, realm, self._password), _sha256("GET", target)
        quoted = {"username": self._user, "realm": realm, "nonce": nonce, "uri": target, "cnonce": own_nonce}
        quoted["response"] = _sha256(secret, nonce, count, own_nonce, "auth", request)
        if "opaque" in self._challenge:
            quoted["opaque"] = self._challenge["opaque"]
        fields = ", ".join(f'{name}="{value}"' for name, value in quoted.items())
        return f"Digest {fields}, algorithm=SHA-256, qop=auth, nc={count}"
