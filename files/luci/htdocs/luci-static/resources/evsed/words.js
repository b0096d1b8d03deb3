'use strict';
'require baseclass';
'require evsed.generated.texts as texts';
'require evsed.units as units';

/* The daemon sends its codes with English texts. These are the same texts, in a form that can be translated. */

const STATES = { idle: _('Idle'), waiting: _('Waiting'), charging: _('Charging'), error: _('Fault') };

const MODE = { solar: 1, normal: 2, pause: 3 };
const MODES = [ [ MODE.normal, _('Normal') ], [ MODE.solar, _('Solar') ], [ MODE.pause, _('Paused') ] ];

/* Names come from outside, and 'constructor' is a valid one. */
const find = (table, name) => Object.hasOwn(table, name) ? table[name] : null;

/* A back end appears under its section's type, as a port's owner and as what started a session. */
const section = (type) => find(texts.sections, type) ?? type;

function reason(port) {
	const values = { '{limit}': port.limited_by, '{owner}': section(port.owner) };

	return find(texts.reasons, port.reason)?.replace(/\{\w+\}/g, (mark) => values[mark]) ?? port.reason_text;
}

return baseclass.extend({
	MODE,
	MODES,
	section,

	portName: (port) => port.name || _('Port %d').format(port.port),
	hasBackEnd: (port) => port.owner != 'nobody' && port.owner != 'station',
	state: (port) => find(STATES, port.status) ?? port.status,
	starter: (name) => find(texts.starters, name) ?? section(name),
	ending: (name) => find(texts.endReasons, name) ?? name,

	/* For a port, or for the whole station. */
	fault: (record) => _('%s (code %d).').format(texts.faults[record.error]?.[0] ?? record.error_text, record.error),
	advice: (record) => texts.faults[record.error]?.[1],

	/* What the port is doing and why. The reason is the daemon's, and the rest are its figures. */
	why(port) {
		const live = port.online && port.connected && port.status != 'error';
		const current = units.current(port.current_setpoint);

		return [
			live && port.current_setpoint && !port.held_at_minimum && _('Offering %s.').format(current),
			`${reason(port)}.`,
			live && port.held_at_minimum && _('This board cannot pause, so it stays at %s.').format(current),
			live && port.next_change != null && _('Next change: %s.').format(units.soon(port.next_change))
		].filter(Boolean).join(' ');
	}
});
