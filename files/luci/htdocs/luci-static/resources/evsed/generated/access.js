'use strict';
'require baseclass';

/* Written by 'make generate', from evsed/registry.py and the options' declarations. */
return baseclass.extend({
	sections: [
		{
			type: "card",
			title: _("Cards"),
			help: _("The RFID cards that the station accepts by itself. A port with cards waits for one, unless the installer has switched autostart on."),
			add: _("Add a card"),
			options: [
				{ name: "name", kind: "text", label: _("Holder"), help: _("Whose card it is. Its sessions record this as their user."), unset: _("The section's name"), example: "Guest", longest: 64, column: true },
				{ name: "uid", kind: "text", label: _("UID"), help: _("The card's UID. Case and separators do not matter."), example: "04:A1:B2:C3", required: true, longest: 255, pattern: "[\\s:._-]*([0-9A-Za-z][\\s:._-]*){1,32}", expected: _("up to 32 letters or digits"), column: true },
				{ name: "port", kind: "port", label: _("Ports", "evsed"), help: _("Where the card works."), unset: _("All that can pause"), list: "commas", column: true }
			]
		},
		{
			type: "reader",
			title: _("Card readers"),
			help: _("RFID readers on a serial line."),
			add: _("Add a reader"),
			options: [
				{ name: "device", kind: "text", label: _("Serial device"), help: _("The reader's serial device, or its adapter's USB socket, such as usb:1-1.3."), example: "/dev/ttyUSB1", required: true, longest: 1024, pattern: "[^\\x00-\\x1f\\x7f]+", expected: _("a path"), column: true },
				{ name: "port", kind: "port", label: _("Port", "evsed"), help: _("The port that its cards are for."), default: "1", column: true },
				{ name: "baud", kind: "integer", label: _("Baud rate"), help: _("The line's speed."), default: "9600", range: [ 300, 1000000 ], column: true },
				{ name: "release_time", kind: "number", label: _("Release time"), unit: "s", help: _("How long a card must be away to count again, so that one which is held there counts once."), default: "2", range: [ 0.1, 60 ] }
			]
		},
		{
			type: "input",
			title: _("Input pins"),
			help: _("Switches and voltages, which other sections refer to by name."),
			add: _("Add an input"),
			named: true,
			options: [
				{ name: "path", kind: "text", label: _("Value file"), help: _("The pin's value file in sysfs. For a GPIO, gpio:LABEL:OFFSET names the chip and its line instead, which outlasts a change of kernel."), example: "/sys/class/gpio/gpio17/value", required: true, longest: 1024, pattern: "[^\\x00-\\x1f\\x7f]+", expected: _("a path"), column: true },
				{ name: "active_low", kind: "boolean", label: _("Active low"), help: _("A low level means on."), default: "0", column: true },
				{ name: "scale", kind: "number", label: _("Volts per count"), help: _("Only for a pin that measures a voltage."), unset: _("The pin is a switch"), example: "0.025", range: [ -1000000.0, 1000000.0 ] },
				{ name: "poll_interval", kind: "number", label: _("Read every"), unit: "s", help: _("The time between readings, while something watches the pin."), default: "0.25", range: [ 0.01, 60 ] }
			]
		},
		{
			type: "output",
			title: _("Output pins"),
			help: _("Lamps, locks and relays, which other sections refer to by name."),
			add: _("Add an output"),
			named: true,
			options: [
				{ name: "path", kind: "text", label: _("Value file"), help: _("The pin's value file in sysfs. For a GPIO, gpio:LABEL:OFFSET names the chip and its line instead, which outlasts a change of kernel."), example: "/sys/class/gpio/gpio17/value", required: true, longest: 1024, pattern: "[^\\x00-\\x1f\\x7f]+", expected: _("a path"), column: true },
				{ name: "active_low", kind: "boolean", label: _("Active low"), help: _("A low level means on."), default: "0", column: true },
				{ name: "safe_state", kind: "boolean", label: _("On at rest"), help: _("It is on when the daemon starts and stops."), default: "0" },
				{ name: "high_value", kind: "integer", label: _("Value for high"), help: _("What is written for high, such as an LED's brightness."), default: "1", range: [ 1, 65535 ] }
			]
		}
	]
});
