'use strict';
'require baseclass';

/* Written by 'make generate', from evsed/registry.py and the options' declarations. */
return baseclass.extend({
	sections: [
		{
			type: "controller",
			title: _("Controllers"),
			help: _("Each board that is enabled is a port, numbered in this order. A port offers 6 A until the installer sets its limit."),
			add: _("Add a controller"),
			options: [
				{ name: "driver", kind: "choice", label: _("Board"), help: _("The kind of board."), example: "openevse", required: true, choices: [ [ "prism", _("Prism") ], [ "openevse", _("OpenEVSE") ] ], column: true },
				{ name: "name", kind: "text", label: _("Name"), help: _("What the pages call this port."), unset: _("Port 1, Port 2 and so on"), example: "Garage", longest: 40, column: true },
				{ name: "min_current", kind: "number", label: _("Minimum current"), unit: "A", help: _("The least current that the car charges with. With less available, the port pauses."), default: "6", range: [ 6, 32 ] },
				{ name: "device", kind: "text", label: _("Serial device"), help: _("The board's serial device, or its adapter's USB socket, such as usb:1-1.2."), example: "/dev/ttyUSB0", required: true, longest: 1024, pattern: "[^\\x00-\\x1f\\x7f]+", expected: _("a path"), column: true },
				{ name: "voltage", kind: "number", label: _("Voltage"), unit: "V", help: _("The supply's voltage on one phase. A board with a voltmeter uses that instead."), default: "230", range: [ 90, 280 ], when: [ { driver: "openevse" } ] },
				{ name: "phases", kind: "integer", label: _("Phases"), help: _("How many phases the port is wired for. The installer's setting for the port comes first."), unset: _("The installer's setting, or else 1"), example: "3", range: [ 1, 3 ], when: [ { driver: "openevse" } ] },
				{ name: "heartbeat_interval", kind: "integer", label: _("Heartbeat interval"), unit: "s", help: _("After this long without the daemon, the board falls to the heartbeat current."), default: "30", range: [ 15, 65 ], when: [ { driver: "openevse" } ] },
				{ name: "heartbeat_current", kind: "integer", label: _("Heartbeat current"), unit: "A", help: _("The most that the board offers without the daemon. It never raises its current to this."), default: "6", range: [ 6, 80 ], when: [ { driver: "openevse" } ] },
				{ name: "wake_car", kind: "boolean", label: _("Wake a sleeping car"), help: _("Wakes a car that has fallen asleep in a pause, by interrupting the pilot signal."), default: "1", when: [ { driver: "openevse" } ] },
				{ name: "take_button", kind: "boolean", label: _("Take over the button"), help: _("Makes the board's button pause and resume the port. The board's own menu is then out of reach."), default: "0", when: [ { driver: "openevse" } ] }
			]
		},
		{
			type: "derating",
			title: _("Temperature protection"),
			help: _("Lowers a port's current while its board is hot. It is on unless you switch it off."),
			single: true,
			implied: true,
			options: [
				{ name: "start", kind: "number", label: _("Lower from"), unit: "°C", help: _("The current falls from this temperature on."), default: "65", range: [ 0, 150 ] },
				{ name: "stop", kind: "number", label: _("Pause at"), unit: "°C", help: _("Charging pauses at this temperature."), default: "80", range: [ 0, 150 ] },
				{ name: "hysteresis", kind: "number", label: _("Hysteresis"), unit: "°C", help: _("How far the board must cool before the current rises again."), default: "5", range: [ 1, 50 ] }
			]
		},
		{
			type: "evsed",
			title: _("Service"),
			help: _("The daemon itself."),
			single: true,
			implied: true,
			fixed: true,
			options: [
				{ name: "state_dir", kind: "text", label: _("State directory"), help: _("Holds the sessions and the installer's settings. They are not moved when it changes."), default: "/etc/evsed", longest: 1024, pattern: "[^\\x00-\\x1f\\x7f]+", expected: _("a path") },
				{ name: "ubus_socket", kind: "text", label: _("ubus socket"), help: _("The socket of the bus."), default: "/var/run/ubus/ubus.sock", longest: 1024, pattern: "[^\\x00-\\x1f\\x7f]+", expected: _("a path") },
				{ name: "ubus_binding", kind: "choice", label: _("ubus binding"), help: _("How the daemon reaches ubus. Through python3-ubus, LuCI's settings work but its other pages do not. With builtin the daemon serves the bus itself, for a system that has no ubusd."), default: "native", choices: [ [ "native", _("The system's ubusd") ], [ "python3-ubus", _("python3-ubus") ], [ "builtin", _("The daemon itself") ] ] },
				{ name: "log_level", kind: "choice", label: _("Log level"), help: _("What is logged. Debugging adds every frame to and from the boards."), default: "info", choices: [ [ "debug", _("Debugging") ], [ "info", _("Events") ], [ "warning", _("Warnings") ], [ "error", _("Errors") ] ] },
				{ name: "max_sessions", kind: "integer", label: _("Sessions to keep"), help: _("How many finished sessions are kept. Older ones are deleted."), default: "10000", range: [ 1, 1000000 ] },
				{ name: "authorisation_timeout", kind: "number", label: _("Wait for a car"), unit: "s", help: _("How long a card or Start stays valid when no car is plugged in yet."), default: "120", range: [ 1, 86400 ] }
			]
		}
	]
});
