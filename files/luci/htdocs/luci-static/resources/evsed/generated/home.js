'use strict';
'require baseclass';

/* Written by 'make generate', from evsed/registry.py and the options' declarations. */
return baseclass.extend({
	sections: [
		{
			type: "broker",
			title: _("Brokers"),
			help: _("The MQTT and NATS servers that other sections connect through, by name."),
			add: _("Add a broker"),
			package: "evsed-broker",
			named: true,
			options: [
				{ name: "url", kind: "text", label: _("Address"), help: _("Where the broker is, with no login in it. It begins with mqtt, mqtts, ws, wss, nats or nats+tls."), example: "mqtt://192.168.1.2:1883", required: true, longest: 2048, pattern: "(?i)(mqtts?|wss?|nats|nats\\+tls)://[^\\s@/]+(/\\S*)?", expected: _("an address like mqtt://host:1883, with no login in it"), column: true },
				{ name: "username", kind: "text", label: _("User name"), help: _("The name to log in with, if the broker wants one."), example: "garage", longest: 255, column: true },
				{ name: "password", kind: "text", label: _("Password"), help: _("Without TLS it crosses the network as plain text."), secret: true, longest: 4096 },
				{ name: "ca_file", kind: "text", label: _("Certificate authority"), help: _("A PEM file with the private authority that signed the server's certificate."), unset: _("The system's"), example: "/etc/evsed/ca.pem", longest: 1024, pattern: "[^\\x00-\\x1f\\x7f]+", expected: _("a path"), tab: _("Encryption") },
				{ name: "cert_file", kind: "text", label: _("Client certificate"), help: _("A PEM file with the station's own certificate, if the server asks for one."), example: "/etc/evsed/station.pem", longest: 1024, pattern: "[^\\x00-\\x1f\\x7f]+", expected: _("a path"), tab: _("Encryption") },
				{ name: "key_file", kind: "text", label: _("Client key"), help: _("A PEM file with that certificate's unencrypted key, unless the certificate's file holds it."), example: "/etc/evsed/station.key", longest: 1024, pattern: "[^\\x00-\\x1f\\x7f]+", expected: _("a path"), tab: _("Encryption") },
				{ name: "verify", kind: "boolean", label: _("Verify the broker"), help: _("Checks the broker's certificate and name. Without this, anyone can pose as it."), default: "1", tab: _("Encryption") },
				{ name: "keepalive", kind: "integer", label: _("Keep-alive"), unit: "s", help: _("After this much silence the link is tested."), default: "60", range: [ 1, 3600 ] },
				{ name: "client_prefix", kind: "text", label: _("Client id prefix"), help: _("How each client id begins. The section's type and the station's id or base topic follow."), default: "evsed", longest: 64, pattern: "[A-Za-z0-9_][A-Za-z0-9_:@=~-]*", expected: _("usable in a topic; write letters, digits and _ - : @ = ~ only") }
			]
		},
		{
			type: "mqtt",
			title: _("MQTT, Home Assistant and evcc"),
			help: _("Publishes the station on a broker, and takes commands from it."),
			add: _("Add a bridge"),
			package: "evsed-mqtt",
			options: [
				{ name: "broker", kind: "reference", label: _("Broker"), help: _("The broker section to connect through."), required: true, section: "broker", column: true },
				{ name: "base_topic", kind: "text", label: _("Base topic"), help: _("How every topic begins. Each station on a broker needs its own."), default: "prism", longest: 128, pattern: "[^/+#$\\x00-\\x1f\\x7f-\\x9f][^/+#\\x00-\\x1f\\x7f-\\x9f]*(/[^/+#$\\x00-\\x1f\\x7f-\\x9f][^/+#\\x00-\\x1f\\x7f-\\x9f]*)*/?", expected: _("a plain topic; write no + or #, and no empty level"), column: true },
				{ name: "port", kind: "port", label: _("Ports", "evsed"), help: _("The ports to publish."), unset: _("All ports"), list: "commas", column: true },
				{ name: "interval", kind: "number", label: _("Update interval"), unit: "s", help: _("The least time between two updates of the measurements. A change of state goes out at once."), default: "1", range: [ 0, 3600 ] },
				{ name: "refresh", kind: "number", label: _("Refresh", "evsed"), unit: "s", help: _("Unchanged values are repeated after this time."), default: "60", range: [ 1, 3600 ] },
				{ name: "publish_cards", kind: "boolean", label: _("Publish cards"), help: _("Puts card UIDs, their holders and references into events. Whoever reads a UID can copy the card."), default: "0" },
				{ name: "commands", kind: "boolean", label: _("Obey commands"), help: _("Takes commands from the broker. They never reach the installer's settings."), default: "1", tab: _("Commands") },
				{ name: "limit_name", kind: "text", label: _("Name of the limit"), help: _("The limit that set_current_limit sets. A second mqtt section needs another name."), default: "mqtt", longest: 32, pattern: "[a-z0-9][a-z0-9_.-]*", expected: _("a name of lower-case letters, digits, _ . and -"), tab: _("Commands") },
				{ name: "limit_ttl", kind: "number", label: _("The limit lasts"), unit: "s", help: _("set_current_limit must be repeated within this time. 0 is for ever."), default: "0", range: [ 0, 86400 ], tab: _("Commands") },
				{ name: "limit_fallback", kind: "number", label: _("Fallback"), unit: "A", help: _("Holds when the limit is not repeated in time."), default: "6", range: [ 0, 80.0 ], tab: _("Commands") },
				{ name: "discovery", kind: "boolean", label: _("Announce the station"), help: _("Makes the station appear in Home Assistant, through MQTT discovery."), default: "1", tab: _("Home Assistant") },
				{ name: "discovery_prefix", kind: "text", label: _("Discovery prefix"), help: _("Home Assistant's discovery prefix."), default: "homeassistant", longest: 128, pattern: "[^/+#$\\x00-\\x1f\\x7f-\\x9f][^/+#\\x00-\\x1f\\x7f-\\x9f]*(/[^/+#$\\x00-\\x1f\\x7f-\\x9f][^/+#\\x00-\\x1f\\x7f-\\x9f]*)*/?", expected: _("a plain topic; write no + or #, and no empty level"), tab: _("Home Assistant") },
				{ name: "device_name", kind: "text", label: _("Device name"), help: _("The station's name in Home Assistant."), default: "EVSEsd", longest: 64, pattern: "[^\\x00-\\x1f\\x7f]+", expected: _("a name"), tab: _("Home Assistant") },
				{ name: "evcc", kind: "boolean", label: _("Let evcc run the ports"), help: _("A car then waits until evcc allows it."), default: "0", tab: _("evcc") },
				{ name: "evcc_ttl", kind: "number", label: _("A command lasts"), unit: "s", help: _("evcc must repeat a command within this time. 0 is for ever."), default: "0", range: [ 0, 86400 ], tab: _("evcc") },
				{ name: "evcc_fallback", kind: "number", label: _("Fallback"), unit: "A", help: _("Holds when evcc falls silent. 0 pauses."), default: "0", range: [ 0, 80.0 ], tab: _("evcc") }
			]
		},
		{
			type: "skysense",
			title: _("Skysense"),
			help: _("Offers the ports to Skysense clients, over ZeroMQ."),
			package: "evsed-skysense",
			single: true,
			options: [
				{ name: "listen", kind: "text", label: _("Listen on"), help: _("Events go out on the next port. There is no login: whoever reaches this address controls charging."), default: "127.0.0.1:5555", longest: 255, pattern: "(tcp://)?(\\[[0-9A-Fa-f:.]+\\]|[0-9.]+|\\*|localhost):[0-9]{1,5}", expected: _("an IP address and a port, like 127.0.0.1:5555") },
				{ name: "port", kind: "port", label: _("Ports", "evsed"), help: _("The ports to offer."), unset: _("All ports"), list: "commas", column: true },
				{ name: "report_only", kind: "boolean", label: _("Report only"), help: _("Refuses every request that changes something."), default: "0" },
				{ name: "cover", kind: "text", label: _("Cover outputs"), help: _("The output that opens the cover: lid for all ports, or 2:lid for one."), example: "lid", list: "commas", longest: 255, pattern: "(\\d{1,2}:)?\\w+", expected: _("the name of an output, like lid or 2:lid") },
				{ name: "voltage_divisor", kind: "integer", label: _("Voltage divisor"), help: _("Divides the protocol's millivolts, which end at 65535. With 10, 230 V reads 23000."), default: "1", range: [ 1, 1000 ] },
				{ name: "unpadded_list", kind: "boolean", label: _("Unpadded device list"), help: _("For a client that follows the protocol's document. Leave it off for skysense-cli."), default: "0" }
			]
		}
	]
});
