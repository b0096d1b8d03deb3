"""Stores a file on an FTP server, in the clear or with explicit TLS."""

import contextlib
import ftplib
import socket
from typing import TYPE_CHECKING, cast

from evsed.system import network, tls
from evsed.system.network import Endpoint, Failure, PeerError

if TYPE_CHECKING:
    from ssl import SSLContext, SSLSocket

_SOCKET_TIMEOUT_S = 30.0


class FtpUpload:
    """One attempt at an upload. ftplib blocks, so it runs in a thread."""

    def __init__(self, endpoint: Endpoint, user: str, password: str, secure: bool, ca_file: str) -> None:
        self._endpoint = endpoint.with_default_port(21)
        self._login = (user, password)
        self._secure = secure
        self._ca_file = ca_file
        self._ftp = ftplib.FTP(timeout=_SOCKET_TIMEOUT_S)
        self._over = False

    async def store(self, directory: str, name: str, data: bytes) -> None:
        """Raises PeerError."""
        try:
            await network.in_thread(lambda: self._store(directory, name, data))
        except OSError as error:
            raise PeerError(Failure.UNREACHABLE, network.explain(error)) from None
        except (ftplib.Error, EOFError, ValueError) as error:
            raise PeerError(Failure.REFUSED, f"the server answers {str(error)[:100]!a}") from None
        finally:
            # After a cancellation, a server that goes on talking would keep the thread for ever.
            self._over = True
            if control := self._ftp.sock:
                with contextlib.suppress(OSError):
                    socket.socket.shutdown(control, socket.SHUT_RDWR)

    def _store(self, directory: str, name: str, data: bytes) -> None:
        context = tls.tls_context(self._ca_file) if self._secure else None
        if context:  # a Python without ssl has no FTP_TLS
            self._ftp = ftplib.FTP_TLS(context=context, timeout=_SOCKET_TIMEOUT_S)
        with contextlib.closing(self._ftp) as ftp:
            ftp.getline = self._read_line  # type: ignore[method-assign]
            ftp.connect(*self._endpoint)
            ftp.login(*self._login)
            if context:
                cast("ftplib.FTP_TLS", ftp).prot_p()
            if directory:
                ftp.cwd(directory)
            ftp.voidcmd("TYPE I")
            # The data connection goes to the same host, whichever address the server names for it.
            with ftplib.FTP.ntransfercmd(ftp, f"STOR {name}")[0] as connection:
                if context:
                    self._send_encrypted(context, connection, data)
                else:
                    connection.sendall(data)
            ftp.voidresp()

    def _read_line(self) -> str:
        """A cancellation can come before there is a socket to shut down, so each line looks for one."""
        if self._over:
            raise EOFError
        return ftplib.FTP.getline(self._ftp)

    def _send_encrypted(self, context: "SSLContext", connection: socket.socket, data: bytes) -> None:
        """Servers such as vsftpd insist on the control connection's session, which ftplib does not offer."""
        session = cast("SSLSocket", self._ftp.sock).session
        with context.wrap_socket(connection, server_hostname=self._endpoint.host, session=session) as secured:
            secured.sendall(data)
            with contextlib.suppress(OSError):  # some just close; the reply tells whether it was stored
                secured.unwrap()
