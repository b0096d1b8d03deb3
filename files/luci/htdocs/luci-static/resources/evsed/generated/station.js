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
				{ name: "driver", kind: "choice", label: _("Board"), help: _("The kind of board."), example: "openevse", required: true, choices: [ [ "prism", _("Prism") ], [ "openevse", _("OpenEVSE") ], [ "heidelberg", _("Heidelberg Energy Control"), "evsed-wallboxes" ], [ "amperfied", _("Amperfied connect"), "evsed-wallboxes" ], [ "alfen", _("Alfen Eve"), "evsed-wallboxes" ], [ "keba", _("KEBA KeContact P30 and P40"), "evsed-wallboxes" ] ], column: true },
				{ name: "name", kind: "text", label: _("Name"), help: _("What the pages call this port."), unset: _("Port 1, Port 2 and so on"), example: "Garage", longest: 40, column: true },
				{ name: "min_current", kind: "number", label: _("Minimum current"), unit: "A", help: _("The least current that the car charges with. With less available, the port pauses."), default: "6", range: [ 6, 32 ] },
				{ name: "device", kind: "text", label: _("Serial device"), help: _("The board's serial device, or its adapter's USB socket, such as usb:1-1.2."), example: "/dev/ttyUSB0", required: true, longest: 1024, pattern: "[^\\x00-\\x1f\\x7f]+", expected: _("a path"), column: true, when: [ { driver: "prism" }, { driver: "openevse" } ] },
				{ name: "voltage", kind: "number", label: _("Voltage"), unit: "V", help: _("The supply's voltage on one phase. A board with a voltmeter uses that instead."), default: "230", range: [ 90, 280 ], when: [ { driver: "openevse" } ] },
				{ name: "phases", kind: "integer", label: _("Phases"), help: _("How many phases the port is wired for. The installer's setting for the port comes first."), unset: _("The installer's setting, or else 1"), example: "3", range: [ 1, 3 ], when: [ { driver: "openevse" } ] },
				{ name: "heartbeat_interval", kind: "integer", label: _("Heartbeat interval"), unit: "s", help: _("After this long without the daemon, the board falls to the heartbeat current."), default: "30", range: [ 15, 65 ], when: [ { driver: "openevse" } ] },
				{ name: "heartbeat_current", kind: "integer", label: _("Heartbeat current"), unit: "A", help: _("The most that the board offers without the daemon. It never raises its current to this."), default: "6", range: [ 6, 80 ], when: [ { driver: "openevse" } ] },
				{ name: "wake_car", kind: "boolean", label: _("Wake a sleeping car"), help: _("Wakes a car that has fallen asleep in a pause, by interrupting the pilot signal."), default: "1", when: [ { driver: "openevse" }, { driver: "heidelberg" }, { driver: "amperfied" } ] },
				{ name: "take_button", kind: "boolean", label: _("Take over the button"), help: _("Makes the board's button pause and resume the port. The board's own menu is then out of reach."), default: "0", when: [ { driver: "openevse" } ] },
				{ name: "device", kind: "text", label: _("Serial device"), help: _("The RS-485 adapter, for Modbus RTU. Several devices can share it, at the same speed and parity."), example: "/dev/ttyUSB0", longest: 1024, pattern: "[^\\x00-\\x1f\\x7f]+", expected: _("a path"), when: [ { driver: "heidelberg" }, { driver: "amperfied" }, { driver: "alfen" }, { driver: "keba" } ] },
				{ name: "host", kind: "text", label: _("Host"), help: _("The device or its gateway on the network, as host or host:port, instead of a serial device."), example: "192.168.1.20:502", longest: 255, pattern: "(\\[[0-9A-Fa-f:.]+\\]|[A-Za-z0-9_.-]+)(:[0-9]{1,5})?", expected: _("a host or host:port"), when: [ { driver: "heidelberg" }, { driver: "amperfied" }, { driver: "alfen" }, { driver: "keba" } ] },
				{ name: "address", kind: "integer", label: _("Modbus address"), help: _("The device's Modbus address, also called its unit or slave id."), unset: _("The device's usual one"), example: "1", range: [ 1, 255 ], when: [ { driver: "heidelberg" }, { driver: "amperfied" }, { driver: "alfen" }, { driver: "keba" } ] },
				{ name: "baud", kind: "integer", label: _("Speed"), unit: "baud", help: _("The speed of the serial line."), unset: _("The device's usual one"), example: "9600", range: [ 1200, 115200 ], tab: _("Modbus"), when: [ { driver: "heidelberg" }, { driver: "amperfied" }, { driver: "alfen" }, { driver: "keba" } ] },
				{ name: "parity", kind: "choice", label: _("Parity"), help: _("The parity of the serial line."), unset: _("The device's usual one"), choices: [ [ "none", _("none") ], [ "even", _("even") ], [ "odd", _("odd") ] ], tab: _("Modbus"), when: [ { driver: "heidelberg" }, { driver: "amperfied" }, { driver: "alfen" }, { driver: "keba" } ] },
				{ name: "stop_bits", kind: "integer", label: _("Stop bits"), help: _("The stop bits of the serial line."), default: "1", range: [ 1, 2 ], tab: _("Modbus"), when: [ { driver: "heidelberg" }, { driver: "amperfied" }, { driver: "alfen" }, { driver: "keba" } ] },
				{ name: "rtu_over_tcp", kind: "boolean", label: _("RTU over TCP"), help: _("The host is a transparent serial gateway, which takes RTU frames instead of Modbus TCP."), default: "0", tab: _("Modbus"), when: [ { driver: "heidelberg" }, { driver: "amperfied" }, { driver: "alfen" }, { driver: "keba" } ] },
				{ name: "timeout", kind: "number", label: _("Time-out"), unit: "s", help: _("How long to wait for a reply. A dead device holds up the others on its line for this long."), unset: _("The device's usual one"), example: "1", range: [ 0.1, 5 ], tab: _("Modbus"), when: [ { driver: "heidelberg" }, { driver: "amperfied" }, { driver: "alfen" }, { driver: "keba" } ] },
				{ name: "heartbeat_interval", kind: "integer", label: _("Heartbeat interval"), unit: "s", help: _("After this long without the daemon, the wallbox falls to the heartbeat current."), default: "30", range: [ 15, 65 ], when: [ { driver: "heidelberg" }, { driver: "amperfied" }, { driver: "keba" } ] },
				{ name: "heartbeat_current", kind: "integer", label: _("Heartbeat current"), unit: "A", help: _("What the wallbox offers any car without the daemon, even if it was paused. 0 stops charging."), default: "0", range: [ 0, 32 ], when: [ { driver: "heidelberg" }, { driver: "amperfied" }, { driver: "keba" } ] },
				{ name: "phase_switching", kind: "boolean", label: _("Phase switching"), help: _("Lets the port switch between one and three phases. Check first that your cars tolerate that."), default: "0", when: [ { driver: "amperfied" }, { driver: "alfen" }, { driver: "keba" } ] },
				{ name: "switch_down_only", kind: "boolean", label: _("Switch down only"), help: _("A car that has charged on one phase is never given three, which can damage an early Renault Zoe."), default: "0", when: [ { driver: "amperfied", phase_switching: "1" }, { driver: "alfen", phase_switching: "1" }, { driver: "keba", phase_switching: "1" } ] },
				{ name: "min_current_one_phase", kind: "number", label: _("Minimum current on one phase"), unit: "A", help: _("Takes the place of the minimum current while the port is switched to one phase."), default: "6", range: [ 6, 32 ], when: [ { driver: "amperfied", phase_switching: "1" }, { driver: "alfen", phase_switching: "1" }, { driver: "keba", phase_switching: "1" } ] },
				{ name: "hardware_max", kind: "number", label: _("Wallbox's own limit"), unit: "A", help: _("The limit that is set in the wallbox itself. It offers this much after a restart."), default: "32", range: [ 6, 32 ], when: [ { driver: "keba" } ] }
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
