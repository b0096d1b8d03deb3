'use strict';
'require baseclass';
'require evsed.units as units';

/* The daemon sends these texts too. They are repeated here so that they can be translated. */
const FAULTS = {
	1: _('The board does not know a command'),
	2: _('The board does not know the port'),
	3: _('The board refused a value as out of range'),
	4: _('The board refused a command\'s key'),
	16: _('The board\'s meter is not calibrated'),
	80: _('The self-test of the residual current device failed'),
	81: _('Earth leakage: the residual current device tripped'),
	96: _('The board is overheated'),
	129: _('The car reports a fault'),
	130: _('The car reports a fault'),
	134: _('Earth leakage'),
	135: _('The contactor is stuck closed'),
	136: _('The car draws more than it is offered'),
	137: _('The mains voltage is too high'),
	256: _('The board\'s serial device cannot be opened'),
	257: _('The board does not answer'),
	258: _('The board\'s firmware is not supported'),
	259: _('The pilot signal or the car\'s diode is faulty'),
	260: _('Earth leakage or a stuck contactor: the board does not say which'),
	261: _('The car asks for ventilation'),
	262: _('The car\'s pilot diode is missing or shorted'),
	263: _('No protective earth'),
	264: _('The contactor is stuck closed'),
	265: _('The board is overheated'),
	266: _('The car draws more than it is offered'),
	267: _('The contactor did not close'),
	268: _('The cable\'s proximity contact is shorted or missing'),
	269: _('The board\'s memory has failed'),
	270: _('The board reports an unknown fault'),
	271: _('The board does not take the current that it is given'),
	288: _('Settings and sessions cannot be saved'),
	289: _('The database was damaged: the installer must set each port up again'),
	290: _('A card reader\'s serial device cannot be opened'),
	291: _('An input or output pin cannot be used')
};

const STATES = { idle: _('Idle'), waiting: _('Waiting'), charging: _('Charging'), error: _('Fault') };

const MODE = { solar: 1, normal: 2, pause: 3 };

/* Why a limit allows only so much. */
const LIMITED = {
	installer: _('Offering %s, the installer\'s limit.'),
	board: _('Offering %s, the most that the board allows.'),
	user: _('Offering %s, as set with the slider.'),
	temperature: _('Lowered to %s, because the board is hot.'),
	schedule: _('Offering %s, as the schedule says.'),
	ocpp: _('Offering %s, as the OCPP central system says.'),
	evcc: _('Offering %s, as evcc says.'),
	solar: _('Following the sun with %s.'),
	site: _('Offering %s, this port\'s share of the site limit.')
};

/* Why a limit allows nothing. */
const HELD = {
	target: _('Stopped, because the target is reached.'),
	pause: _('Paused.'),
	temperature: _('Waiting for the board to cool down.'),
	schedule: _('Waiting for the schedule. Press Start to charge anyway.'),
	ocpp: _('Waiting for the OCPP central system to allow some current.'),
	evcc: _('Waiting for evcc to allow charging.'),
	solar: _('Waiting for enough sun.'),
	site: _('Waiting for the site limit to leave some current for this port.')
};

/* The same, for a board that cannot go under 6 A. */
const WOULD_HOLD = {
	temperature: _('The board is too hot.'),
	schedule: _('The schedule allows no charging now.'),
	solar: _('There is not enough sun.'),
	site: _('The site limit leaves nothing over.')
};

const BRIDGES = { ocpp: 'OCPP', mechi: 'Mechi', evm: 'EVM', delfast: 'Delfast', skysense: 'Skysense' };

const STARTERS = { autostart: _('Plugging in'), start: _('Hand'), card: _('Card'), board: _('The board'), ...BRIDGES };

const ENDINGS = {
	unplugged: _('Unplugged'),
	stop: _('Stopped'),
	card: _('Card'),
	target: _('Target reached'),
	power_loss: _('Power cut'),
	unauthorised: _('Not authorised')
};

/* Names come from outside, and 'constructor' is a valid one. */
const find = (table, name) => Object.hasOwn(table, name) ? table[name] : null;

const bridge = (name) => find(BRIDGES, name) ?? name;

const hasBridge = (port) => port.owner != 'nobody' && port.owner != 'station';

function unauthorised(port) {
	if (hasBridge(port))
		return _('Waiting for %s to authorise charging.').format(bridge(port.owner));

	return port.owner == 'station' ? _('Waiting for a card, or for Start.') : _('Stopped until Start is pressed or the car leaves.');
}

function held(port, grid, table) {
	if (port.limited_by == 'authorisation')
		return unauthorised(port);

	if (port.limited_by == 'solar' && grid.power == null)
		return _('Solar mode has no reading of the grid\'s power.');

	return find(table, port.limited_by) ?? _('The limit "%s" allows no charging.').format(port.limited_by);
}

function limit(port, grid) {
	if (port.held_at_minimum)
		return `${held(port, grid, WOULD_HOLD)} ${_('This board cannot pause, so it stays at 6 A.')}`;

	if (!port.current_setpoint)
		return held(port, grid, HELD);

	const current = units.current(port.current_setpoint);

	return find(LIMITED, port.limited_by)?.format(current) ?? _('Offering %s, set by the limit "%s".').format(current, port.limited_by);
}

return baseclass.extend({
	MODE,
	bridge,
	hasBridge,

	state: (port) => find(STATES, port.status) ?? port.status,
	starter: (name) => find(STARTERS, name) ?? name,
	ending: (reason) => find(ENDINGS, reason) ?? reason,

	/* For a port, or for the whole station. */
	fault: (record) => _('%s (code %d).').format(FAULTS[record.error] ?? record.error_text, record.error),

	/* What the port is doing and why, in a sentence or two. */
	why(port, grid) {
		if (!port.online)
			return _('Without its board, nothing is known of this port.');

		if (port.status == 'error')
			return _('A fault keeps this port from charging.');

		/* These two give an empty port nothing, however much there is. */
		if (!port.connected && (port.limited_by == 'solar' || port.limited_by == 'site'))
			return _('No car is plugged in.');

		if (!port.connected)
			return `${_('No car is plugged in.')} ${limit(port, grid)}`;

		if (!port.charging && port.current_offered && port.current_setpoint)
			return `${_('The car is not asking for power: it may be full, or on its own timer.')} ${limit(port, grid)}`;

		return limit(port, grid);
	}
});
