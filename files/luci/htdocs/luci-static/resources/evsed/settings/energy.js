'use strict';
'require baseclass';
'require evsed.settings.common as common';

const DAYS = [
	[ 'mon', _('Mon') ], [ 'tue', _('Tue') ], [ 'wed', _('Wed') ], [ 'thu', _('Thu') ],
	[ 'fri', _('Fri') ], [ 'sat', _('Sat') ], [ 'sun', _('Sun') ]
];
const TIME = [ /^(([01]?\d|2[0-3]):[0-5]\d|24:00)$/, _('a time like 06:30') ];
const TOPIC = [ /^[^+#]+$/, _('one topic, with no + or #') ];

const site = {
	type: 'site',
	title: _('Site limit'),
	help: _('Keeps all ports together within the main fuse, and shares the current fairly.'),
	add: _('Set a site limit'),
	single: true,
	options: [
		{ name: 'max_current', title: _('Maximum current (A)'), number: [ 6, 2000 ], required: true,
			help: _('On any phase of the supply.') },
		{ name: 'phases', title: _('Phases of the supply'), integer: [ 1, 3 ], default: 3 },
		{ name: 'wiring', title: _('Wiring'), list: true, example: '1:L2',
			pattern: [ /^\d{1,2}:(L[123]){1,3}$/i, _('a port and its phases, like 1:L2 or 2:L3L1L2') ],
			help: _('A port and the phases that feed it, like 1:L2 or 2:L3L1L2.') },
		{ name: 'meter', title: _('The house\'s load'), default: 'none',
			choices: [ [ 'none', _('Is not measured') ], [ 'currents', _('From the grid\'s currents') ], [ 'power', _('From the grid\'s power (one phase)') ] ] },
		{ name: 'safe_current', title: _('Safe current (A)'), number: [ 0, 2000 ], default: 6,
			help: _('For all ports together while the meter is silent.') },
		{ name: 'meter_lag', title: _('Meter lag (s)'), number: [ 0, 120 ], default: 10,
			help: _('The most by which a reading is late.') },
		{ name: 'turn', title: _('Length of a turn (s)'), number: [ 120, 86400 ], default: 900,
			help: _('How long a car charges while others wait.') }
	]
};

const schedule = {
	type: 'schedule',
	title: _('Schedule'),
	help: _('A port that has windows charges only within them, in the router\'s local time. Start overrides this until the car leaves.'),
	add: _('Add a window'),
	options: [
		{ name: 'days', title: _('Days'), choices: DAYS, list: true, example: _('Every day'), column: true },
		{ name: 'start', title: _('From'), pattern: TIME, example: '22:00', required: true, column: true },
		{ name: 'stop', title: _('Until'), pattern: TIME, example: '06:00', required: true, column: true,
			help: _('On the next day, unless it is after the start.') },
		{ name: 'current', title: _('At most (A)'), number: [ 6, 80 ], column: true },
		common.ports
	]
};

const solar = {
	type: 'solar',
	title: _('Solar mode'),
	help: _('How a port follows the surplus once its mode is Solar on the Overview. It needs the grid\'s power.'),
	add: _('Change the defaults'),
	single: true,
	implied: true,
	options: [
		{ name: 'min_current', title: _('Guaranteed current (A)'), number: [ 0, 80 ], default: 0,
			help: _('What a car gets even without sun: 6 or more, or 0 to let it pause.') },
		{ name: 'reserve', title: _('Reserve (W)'), number: [ -100000, 100000 ], default: 0,
			help: _('Surplus that is left for export or a battery. Below 0, power that may be imported.') },
		{ name: 'phases', title: _('Phases of the cars'), integer: [ 1, 3 ], help: _('Only if the boards cannot tell.') },
		{ name: 'smoothing', title: _('Smoothing (s)'), number: [ 5, 600 ], default: 20,
			help: _('The surplus is averaged over this time.') },
		{ name: 'start_delay', title: _('Start delay (s)'), number: [ 0, 7200 ], default: 60 },
		{ name: 'stop_delay', title: _('Stop delay (s)'), number: [ 0, 7200 ], default: 600 },
		{ name: 'min_on', title: _('Shortest charge (s)'), number: [ 0, 7200 ], default: 600 },
		{ name: 'min_off', title: _('Shortest pause (s)'), number: [ 0, 7200 ], default: 300 }
	]
};

function source(name, tab, help, list = false) {
	return [
		{ name: `${name}_topic`, title: _('Topic'), pattern: TOPIC, tab, help, list },
		{ name: `${name}_field`, title: _('JSON field'), tab, list, help: _('Like ENERGY.Power. Leave it empty for a plain number.') }
	];
}

function scale(name, tab, unit) {
	return { name: `${name}_scale`, title: _('Scale'), number: [ -1000000, 1000000 ], default: 1, tab,
		help: _('The factor that gives %s. A negative one flips the sign.').format(unit) };
}

const grid = {
	type: 'grid',
	title: _('Grid meter'),
	help: _('Readings from MQTT, for the site limit and solar mode. Add the broker under Home Automation.'),
	add: _('Add a meter'),
	package: 'evsed-mqtt',
	single: true,
	tabs: { general: _('General'), power: _('Power'), export: _('Export'), current: _('Currents'), solar: _('Solar'), house: _('House') },
	options: [
		common.broker,
		{ name: 'max_age', title: _('Maximum age (s)'), number: [ 2, 3600 ], default: 30, help: _('An older reading counts as unknown.') },
		...source('power', 'power', _('The grid\'s power, cars included. Import is positive.')),
		scale('power', 'power', 'W'),
		...source('export', 'export', _('Only for a meter that gives export apart. It is subtracted from the power.')),
		...source('current', 'current', _('The grid\'s currents from L1 on, or one topic for all phases.'), true),
		scale('current', 'current', 'A'),
		...source('solar', 'solar', _('The power of the panels.')),
		scale('solar', 'solar', 'W'),
		...source('house', 'house', _('What the house consumes.')),
		scale('house', 'house', 'W')
	]
};

return baseclass.extend({ sections: [ site, schedule, solar, grid ] });
