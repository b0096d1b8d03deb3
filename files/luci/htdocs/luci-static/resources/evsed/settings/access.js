'use strict';
'require baseclass';
'require evsed.settings.common as common';

const PIN = [
	{ name: 'path', title: _('Value file'), example: '/sys/class/gpio/gpio17/value', required: true, column: true },
	{ name: 'active_low', title: _('Active low'), flag: true, default: false, column: true, help: _('A low level means on.') }
];

const card = {
	type: 'card',
	title: _('Cards'),
	help: _('The cards that the station accepts by itself. A port with cards waits for one, unless the installer has switched autostart on.'),
	add: _('Add a card'),
	options: [
		{ name: 'name', title: _('Holder'), longest: 64, column: true, help: _('Shown with this card\'s sessions.') },
		{ name: 'uid', title: _('UID'), example: '04:A1:B2:C3', required: true, column: true,
			pattern: [ /^[\s:._-]*([0-9A-Za-z][\s:._-]*){1,32}$/, _('up to 32 letters or digits') ],
			help: _('Case and separators do not matter.') },
		common.ports
	]
};

const reader = {
	type: 'reader',
	title: _('Card readers'),
	help: _('Readers on a serial line.'),
	add: _('Add a reader'),
	options: [
		{ name: 'device', title: _('Serial device'), example: '/dev/ttyUSB0', required: true, column: true },
		common.port,
		{ name: 'baud', title: _('Baud rate'), integer: [ 300, 1000000 ], default: 9600, column: true },
		{ name: 'release_time', title: _('Release time (s)'), number: [ 0.1, 60 ], default: 2,
			help: _('How long a card must be away to count again.') }
	]
};

const input = {
	type: 'input',
	title: _('Input pins'),
	help: _('Switches and voltages, which a back end refers to by name.'),
	add: _('Add an input'),
	named: true,
	options: [
		...PIN,
		{ name: 'scale', title: _('Volts per count'), number: [ -1000000, 1000000 ], help: _('Only for a pin that measures a voltage.') },
		{ name: 'poll_interval', title: _('Read every (s)'), number: [ 0.01, 60 ], default: 0.25 }
	]
};

const output = {
	type: 'output',
	title: _('Output pins'),
	help: _('Lamps, locks and relays, which a back end refers to by name.'),
	add: _('Add an output'),
	named: true,
	options: [
		...PIN,
		{ name: 'safe_state', title: _('On at rest'), flag: true, default: false, help: _('It is on when the service starts and stops.') },
		{ name: 'high_value', title: _('Value for high'), integer: [ 1, 65535 ], default: 1, help: _('For an LED, its brightness.') }
	]
};

return baseclass.extend({ sections: [ card, reader, input, output ] });
