'use strict';
'require baseclass';

/* The fields of these descriptions are explained in evsed/forms.js. */

const OPENEVSE = { driver: 'openevse' };

const controller = {
	type: 'controller',
	title: _('Controllers'),
	help: _('Each board that is enabled is a port, numbered in this order. The installer\'s limit belongs to the number: check it on every port after you remove or disable a board.'),
	add: _('Add a controller'),
	options: [
		{ name: 'driver', title: _('Board'), choices: [ [ 'prism', 'Prism' ], [ 'openevse', 'OpenEVSE' ] ], required: true, column: true },
		{ name: 'device', title: _('Serial device'), example: '/dev/ttyS1', required: true, column: true },
		{ name: 'voltage', title: _('Voltage (V)'), number: [ 90, 280 ], default: 230, when: OPENEVSE,
			help: _('Of one phase. Power and energy are worked out from it where the board measures none.') },
		{ name: 'phases', title: _('Phases'), integer: [ 1, 3 ], default: 1, when: OPENEVSE,
			help: _('How many the port is wired for.') },
		{ name: 'heartbeat_interval', title: _('Heartbeat interval (s)'), integer: [ 15, 65 ], default: 30, when: OPENEVSE,
			help: _('After this long without the service, the board falls to the heartbeat current.') },
		{ name: 'heartbeat_current', title: _('Heartbeat current (A)'), integer: [ 6, 80 ], default: 6, when: OPENEVSE,
			help: _('The most that the board offers without the service.') }
	]
};

const derating = {
	type: 'derating',
	title: _('Temperature protection'),
	help: _('Lowers a port\'s current while its board is hot. It is on unless you switch it off here.'),
	add: _('Change the defaults'),
	single: true,
	implied: true,
	options: [
		{ name: 'start', title: _('Lower from (°C)'), number: [ 0, 150 ], default: 65 },
		{ name: 'stop', title: _('Pause at (°C)'), number: [ 0, 150 ], default: 80 },
		{ name: 'hysteresis', title: _('Hysteresis (°C)'), number: [ 1, 50 ], default: 5,
			help: _('How far the board must cool before the current rises.') }
	]
};

const evsed = {
	type: 'evsed',
	title: _('Service'),
	add: _('Change the defaults'),
	single: true,
	implied: true,
	fixed: true,
	options: [
		{ name: 'authorisation_timeout', title: _('Wait for a car (s)'), number: [ 1, 86400 ], default: 120,
			help: _('How long a card or Start stays valid when no car is plugged in yet.') },
		{ name: 'max_sessions', title: _('Sessions to keep'), integer: [ 1, 1000000 ], default: 10000,
			help: _('Older ones are deleted.') },
		{ name: 'log_level', title: _('Log level'), default: 'info',
			choices: [ [ 'error', _('Errors') ], [ 'warning', _('Warnings') ], [ 'info', _('Events') ], [ 'debug', _('Debugging') ] ] },
		{ name: 'state_dir', title: _('State directory'), default: '/etc/evsed',
			help: _('Holds the sessions and the installer\'s settings. They are not moved when it changes.') },
		{ name: 'ubus_socket', title: _('ubus socket'), default: '/var/run/ubus/ubus.sock' },
		{ name: 'ubus_binding', title: _('ubus binding'), default: 'native',
			choices: [ [ 'native', _('Built in') ], [ 'python3-ubus', 'python3-ubus' ] ],
			help: _('With python3-ubus, these forms work, but the other pages do not.') }
	]
};

return baseclass.extend({ sections: [ controller, derating, evsed ] });
