"""Options that several bridges have."""

from dataclasses import dataclass

from evsed.component import Context
from evsed.config.schema import boolean, option, path, port_number, reference, text
from evsed.station.port import Port

# Separators and wildcards of MQTT and NATS are left out, and so is the "$" of a broker's own topics.
_LEVEL = r"[A-Za-z0-9_][A-Za-z0-9_:@=~-]*"
_MQTT_LEVEL = r"[^/+#$\x00-\x1f\x7f-\x9f][^/+#\x00-\x1f\x7f-\x9f]*"

topic_level = text(_LEVEL, "usable in a topic; write letters, digits and _ - : @ = ~ only", longest=64)
mqtt_topic = text(
    f"{_MQTT_LEVEL}(/{_MQTT_LEVEL})*", "a plain topic; write no + or #, and no empty level", longest=128
)


def broker_option() -> str:
    return option(reference("broker"), "The broker section to connect through.", label="Broker")


def ca_file_option() -> str:
    return option(
        path,
        "A PEM file with the private authority that signed the server's certificate.",
        default="",
        label="Certificate authority",
        unset="The system's",
        example="/etc/evsed/ca.pem",
        group="Encryption",
    )


def cert_file_option() -> str:
    return option(
        path,
        "A PEM file with the station's own certificate, if the server asks for one.",
        default="",
        label="Client certificate",
        example="/etc/evsed/station.pem",
        group="Encryption",
    )


def key_file_option() -> str:
    return option(
        path,
        "A PEM file with that certificate's unencrypted key, unless the certificate's file holds it.",
        default="",
        label="Client key",
        example="/etc/evsed/station.key",
        group="Encryption",
    )


@dataclass(frozen=True, kw_only=True)
class BackEndConfig:
    """The base of a section that lets a back end run one port through a broker."""

    broker: str = broker_option()
    port: int = option(port_number, "The port that the back end runs.", default=1, label="Port", column=True)
    report_only: bool = option(
        boolean,
        "The back end can neither start nor stop a car. A board that cannot pause needs this.",
        default=False,
        label="Report only",
        column=True,
    )

    def take_port(self, context: Context) -> Port:
        """The port, whose authorisation the bridge now owns unless it only reports."""
        port = context.port(self.port)
        if not self.report_only:
            context.claim(port)
        return port
