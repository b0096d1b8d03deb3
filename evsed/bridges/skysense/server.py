"""Answers Skysense requests. It needs no socket."""

import logging
from collections.abc import Sequence

from evsed import __version__
from evsed.bridges.skysense import codec
from evsed.bridges.skysense.codec import Errno, Failure, Kind, Request
from evsed.bridges.skysense.config import SkysenseConfig
from evsed.bridges.skysense.device import Device
from evsed.component import Context
from evsed.config.schema import BadOption

log = logging.getLogger(__name__)

_PEER_KINDS = (Kind.LIST_DEVICES, Kind.PEER_INFO)


class Server:
    """The protocol's server side, which turns a request's frames into those of its reply."""

    def __init__(self, config: SkysenseConfig, context: Context) -> None:
        self._config = config
        ports = context.ports(config.ports)
        covers = {cover.port: context.output(cover.output, "cover") for cover in config.covers}
        if len(covers) < len(config.covers) or not set(covers) <= {None, *(port.number for port in ports)}:
            raise BadOption("cover", "names a port twice, or one that this section does not offer")
        self.devices = [
            Device(port, covers.get(port.number, covers.get(None)), config, context) for port in ports
        ]
        self.requests = self.refused = 0

    def answer(self, frames: Sequence[bytes]) -> list[bytes]:
        """A device request is its body, a port name and a UUID. The reply repeats the UUID."""
        body = frames[0] if frames else b""
        self.requests += 1
        try:
            request = codec.decode(body)
            if request.kind in _PEER_KINDS:
                return [self._peer_reply(request.kind)]
            reply = self._device_reply(self._device(frames[1:]), request)
        except Failure as failure:
            self.refused += 1
            log.warning("skysense: a request is refused: %s", failure)
            reply = codec.failure(body, failure.errno)
        return [reply, *frames[2:3]]

    def events(self) -> list[list[bytes]]:
        return [[device.uuid + device.name, codec.state_event(device.state())] for device in self.devices]

    def _peer_reply(self, kind: Kind) -> bytes:
        if kind is Kind.PEER_INFO:
            return codec.peer_info(__version__)
        listed = ((d.port.info.firmware if d.port.info else "", d.uuid, d.name) for d in self.devices)
        return codec.device_list(listed, padded=not self._config.unpadded_list)

    def _device(self, address: Sequence[bytes]) -> Device:
        for device in self.devices:
            if len(address) == 2 and (address[0].partition(b"\0")[0], address[1]) == (
                device.name,
                device.uuid,
            ):
                return device
        raise Failure(Errno.ENODEV, "no device has that port name and UUID")

    def _device_reply(self, device: Device, request: Request) -> bytes:
        kind = request.kind
        if kind is Kind.STATE:
            return codec.state_reply(device.state())
        if kind is Kind.GET_PARAMETERS:
            return codec.reply(kind, [device.parameters[number] for number in request.parameters])
        if self._config.report_only:
            raise Failure(Errno.EPERM, "the section is report_only")
        if kind is Kind.SET_PARAMETERS:
            device.set_parameters(dict(zip(request.parameters, request.values, strict=True)))
        elif kind is Kind.START:
            device.start()
        elif kind is Kind.STOP:
            device.stop()
        elif kind is Kind.RESET:
            device.reset()
        else:
            device.move_cover(opened=kind is Kind.OPEN_COVER)
        return codec.reply(kind)
