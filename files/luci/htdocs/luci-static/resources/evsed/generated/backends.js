'use strict';
'require baseclass';

/* Written by 'make generate', from evsed/registry.py and the options' declarations. */
return baseclass.extend({
	sections: [
		{
			type: "ocpp",
			title: _("OCPP 1.6"),
			help: _("An operator's central system authorises and bills the ports."),
			add: _("Add a central system"),
			package: "evsed-ocpp",
			options: [
				{ name: "url", kind: "text", label: _("Address"), help: _("The central system's address, ws:// or wss://. The station id is added, unless it ends in that."), example: "wss://csms.example/ocpp", required: true, longest: 1024, pattern: "(?i)wss?://[^\\s@#/]+(/[^\\s#]*)?", expected: _("a ws:// or wss:// address, with no login in it"), column: true },
				{ name: "station_id", kind: "text", label: _("Station id"), help: _("The charge point identity that the operator gave this station."), example: "garage", required: true, longest: 48, pattern: "(?!\\.+$)[ -9;-~]+", expected: _("an id of plain ASCII without ':'"), column: true },
				{ name: "password", kind: "text", label: _("Password"), help: _("For HTTP Basic authentication, as the station id. Over ws:// it travels as plain text."), secret: true, longest: 255 },
				{ name: "password_is_hex", kind: "boolean", label: _("Password is hexadecimal"), help: _("The password is a binary key written in hexadecimal, and is sent as bytes."), default: "0" },
				{ name: "ca_file", kind: "text", label: _("Certificate authority"), help: _("A PEM file with the private authority that signed the server's certificate."), unset: _("The system's"), example: "/etc/evsed/ca.pem", longest: 1024, pattern: "[^\\x00-\\x1f\\x7f]+", expected: _("a path"), tab: _("Encryption") },
				{ name: "cert_file", kind: "text", label: _("Client certificate"), help: _("A PEM file with the station's own certificate, if the server asks for one."), example: "/etc/evsed/station.pem", longest: 1024, pattern: "[^\\x00-\\x1f\\x7f]+", expected: _("a path"), tab: _("Encryption") },
				{ name: "key_file", kind: "text", label: _("Client key"), help: _("A PEM file with that certificate's unencrypted key, unless the certificate's file holds it."), example: "/etc/evsed/station.key", longest: 1024, pattern: "[^\\x00-\\x1f\\x7f]+", expected: _("a path"), tab: _("Encryption") },
				{ name: "port", kind: "port", label: _("Ports", "evsed"), help: _("The ports that become connectors 1, 2, … in this order."), unset: _("All ports"), list: "commas" },
				{ name: "report_only", kind: "boolean", label: _("Report only"), help: _("Reports sessions, but neither starts nor stops a car. A board that cannot pause needs this."), default: "0", column: true },
				{ name: "obey_profiles", kind: "boolean", label: _("Obey charging profiles"), help: _("Lets the central system limit the current although the station only reports."), default: "0", when: [ { report_only: "1" } ] },
				{ name: "upload_diagnostics", kind: "boolean", label: _("Upload diagnostics"), help: _("Lets the central system fetch the support report, with the station's configuration and log."), default: "1", tab: _("Advanced") },
				{ name: "default_id_tag", kind: "text", label: _("Default idTag"), help: _("The idTag that is reported for a session without a card."), default: "EVSEsd", longest: 20, pattern: "[ -~]+", expected: _("plain ASCII text"), tab: _("Advanced") },
				{ name: "vendor", kind: "text", label: _("Vendor"), help: _("The vendor named in BootNotification."), default: "EVSEsd", longest: 20, pattern: "[ -~]+", expected: _("plain ASCII text"), tab: _("Advanced") },
				{ name: "model", kind: "text", label: _("Model"), help: _("The model named in BootNotification."), unset: _("That of the first board"), example: "Garage", longest: 20, pattern: "[ -~]+", expected: _("plain ASCII text"), tab: _("Advanced") },
				{ name: "queue_size", kind: "integer", label: _("Offline queue"), help: _("How many transaction messages may wait offline. Meter values are thinned out to fit."), default: "1000", range: [ 50, 10000 ], tab: _("Advanced") }
			]
		},
		{
			type: "mechi",
			title: _("MEChI"),
			help: _("A MEChI server runs one port, over MQTT."),
			add: _("Add a port"),
			package: "evsed-mechi",
			options: [
				{ name: "broker", kind: "reference", label: _("Broker"), help: _("The broker section to connect through."), required: true, section: "broker", column: true },
				{ name: "port", kind: "port", label: _("Port", "evsed"), help: _("The port that the back end runs."), default: "1", column: true },
				{ name: "report_only", kind: "boolean", label: _("Report only"), help: _("The back end can neither start nor stop a car. A board that cannot pause needs this."), default: "0", column: true },
				{ name: "device_id", kind: "text", label: _("Device id"), help: _("The UUID to register with."), unset: _("Made up once, and kept"), example: "0f8fad5b-d9cb-469f-a165-70867728950e", longest: 255, pattern: "(?i)[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", expected: _("a UUID") },
				{ name: "upper_case_cards", kind: "boolean", label: _("Cards in upper case"), help: _("Sends card UIDs in upper case. The server compares them letter for letter."), default: "0" }
			]
		},
		{
			type: "evm",
			title: _("EVM"),
			help: _("An EVM server runs one port and bills its cards, over NATS or MQTT."),
			add: _("Add a port"),
			package: "evsed-evm",
			options: [
				{ name: "broker", kind: "reference", label: _("Broker"), help: _("The broker section to connect through."), required: true, section: "broker", column: true },
				{ name: "port", kind: "port", label: _("Port", "evsed"), help: _("The port that the back end runs."), default: "1", column: true },
				{ name: "report_only", kind: "boolean", label: _("Report only"), help: _("The back end can neither start nor stop a car. A board that cannot pause needs this."), default: "0", column: true },
				{ name: "device_id", kind: "text", label: _("Device id"), help: _("The server's name for the port. Open bills are kept under it, so settle them before a change."), example: "F255B594-94:B5:55:F2:6A:7C", required: true, longest: 64, pattern: "[A-Za-z0-9_][A-Za-z0-9_:@=~-]*", expected: _("usable in a topic; write letters, digits and _ - : @ = ~ only"), column: true },
				{ name: "prefix", kind: "text", label: _("Prefix"), help: _("What comes before the device id in each subject, or 'none'."), unset: _("evm on NATS, none on MQTT"), example: "evm", longest: 64, pattern: "[A-Za-z0-9_-]+([./][A-Za-z0-9_-]+)*", expected: _("a plain prefix; write letters, digits, _ and -, with . or / only between them") },
				{ name: "separator", kind: "choice", label: _("Separator"), help: _("What joins prefix, device id and command. On MQTT, a slash lets an access list use wildcards."), default: ".", choices: [ [ ".", _("Dot") ], [ "/", _("Slash (MQTT only)") ] ] },
				{ name: "price", kind: "integer", label: _("Price of a kWh"), help: _("In whole units of money, where the server names none."), default: "500", range: [ 0, 1000000000 ] },
				{ name: "answer_timeout", kind: "number", label: _("Answer timeout"), unit: "s", help: _("How long a card waits for the server's answer, before it gives 'Card error'."), default: "10", range: [ 1, 300 ] }
			]
		},
		{
			type: "delfast",
			title: _("Delfast"),
			help: _("The Delfast app runs one port and a station's door, lamp and reels, over MQTT. Its package allows the daemon to reboot the router."),
			add: _("Add a port"),
			package: "evsed-delfast",
			options: [
				{ name: "broker", kind: "reference", label: _("Broker"), help: _("The broker section to connect through."), required: true, section: "broker", column: true },
				{ name: "port", kind: "port", label: _("Port", "evsed"), help: _("The port that the back end runs."), default: "1", column: true },
				{ name: "report_only", kind: "boolean", label: _("Report only"), help: _("The back end can neither start nor stop a car. A board that cannot pause needs this."), default: "0", column: true },
				{ name: "station_id", kind: "text", label: _("Station id"), help: _("The id in the station's QR code. The topics begin with charger/ and this id."), example: "station-1", required: true, longest: 64, pattern: "[A-Za-z0-9_][A-Za-z0-9_:@=~-]*", expected: _("usable in a topic; write letters, digits and _ - : @ = ~ only"), column: true },
				{ name: "owner_only", kind: "boolean", label: _("Owner only"), help: _("Takes pause, continue and stop only from the rider who connected."), default: "0" },
				{ name: "plug_timeout", kind: "number", label: _("Time to plug in"), unit: "s", help: _("How long a rider has to plug in, after connecting."), default: "300", range: [ 10, 86400 ] },
				{ name: "door_lock", kind: "reference", label: _("Door lock"), help: _("The output that unlocks the door. It gets a pulse of 2 s."), section: "output", tab: _("Pins") },
				{ name: "door_sensor", kind: "reference", label: _("Door sensor"), help: _("The input that is active while the door is open. Without one, it counts as closed."), section: "input", tab: _("Pins") },
				{ name: "lamp", kind: "reference", label: _("Lamp"), help: _("The output for the lamp, which blinks while charging and is steady when completed."), section: "output", tab: _("Pins") },
				{ name: "reel_1", kind: "reference", label: _("Reel 1"), help: _("The output that switches DC to reel 1. A reel without an output is refused."), section: "output", tab: _("Pins") },
				{ name: "reel_2", kind: "reference", label: _("Reel 2"), help: _("The output that switches DC to reel 2."), section: "output", tab: _("Pins") },
				{ name: "reel_3", kind: "reference", label: _("Reel 3"), help: _("The output that switches DC to reel 3."), section: "output", tab: _("Pins") },
				{ name: "reel_4", kind: "reference", label: _("Reel 4"), help: _("The output that switches DC to reel 4."), section: "output", tab: _("Pins") },
				{ name: "supply", kind: "reference", label: _("Supply outputs"), help: _("The outputs that set the DC power supply: one for each bit of P, the lowest first."), list: "commas", section: "output", tab: _("Pins") },
				{ name: "dc_voltage", kind: "reference", label: _("DC voltage"), help: _("The input, with a scale, that measures the power supply. Reels need it."), section: "input", tab: _("Pins") },
				{ name: "dc_tolerance", kind: "number", label: _("DC tolerance"), unit: "V", help: _("A reel is switched on only if the supply is this close to the rider's voltage."), default: "1.5", range: [ 0.1, 10 ], tab: _("Pins") },
				{ name: "service_key", kind: "text", label: _("Service key"), help: _("The secret for the service commands, of 16 or more characters. Without it, all are refused."), secret: true, longest: 128, pattern: "[!-9;-~]{16,}", expected: _("16 or more printable ASCII characters, with no space or colon"), tab: _("Service") },
				{ name: "reboot_command", kind: "text", label: _("Reboot command"), help: _("The full path of the program for reboot, then each argument."), unset: _("/bin/ubus call system reboot"), example: "/sbin/reboot", list: "spaces", longest: 1024, tab: _("Service") },
				{ name: "fwupdate_command", kind: "text", label: _("Update command"), help: _("The full path of the program for fwupdate, then each argument. The update's name is added last."), unset: _("Updates are refused"), example: "/usr/bin/station-update", list: "spaces", longest: 1024, tab: _("Service") }
			]
		}
	]
});
