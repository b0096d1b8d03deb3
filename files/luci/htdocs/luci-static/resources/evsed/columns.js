'use strict';
'require baseclass';
'require evsed.generated.session as session';
'require evsed.units as units';
'require evsed.words as words';

/* The columns of a table of sessions. A field that the daemon gains gets one by its kind. */

/* These are only in the CSV file, or in another field's column. */
const LEFT_OUT = [ 'id', 'ended_at', 'meter_start', 'meter_stop', 'card', 'reference', 'estimated' ];
const FIRST = [ 'started_at', 'port', 'energy', 'cost', 'solar_energy' ];
const NUMBERS = [ 'duration', 'energy', 'money' ];

const BY_KIND = {
	time: units.moment,
	duration: units.duration,
	energy: units.energy,
	money: units.money,
	flag: (on) => on ? _('Yes') : _('No')
};

const HAND_MADE = {
	started_at: { title: _('Began') },
	energy: { show: (record) => units.markedEnergy(record.energy, record.estimated) },
	solar_energy: {
		title: _('Solar share'),
		show: (record) => units.percent(record.solar_energy == null || !record.energy ? null : record.solar_energy / record.energy)
	},
	user: { title: _('User or card'), show: (record) => record.user || record.card || units.UNKNOWN },
	started_by: { show: (record) => words.starter(record.started_by) },
	end_reason: { show: (record) => words.ending(record.end_reason) }
};

const rank = ({ name }) => FIRST.includes(name) ? FIRST.indexOf(name) : FIRST.length;

return baseclass.extend({
	/* Each is { name, title, number, show }. What none of the sessions knows, such as a cost without a tariff, has none. */
	of: (sessions, currency, ports) => session.fields
		.filter(({ name }) => !LEFT_OUT.includes(name) && sessions.some((record) => record[name] != null))
		.sort((a, b) => rank(a) - rank(b))
		.map(({ name, kind, label }) => ({
			name,
			title: label,
			number: NUMBERS.includes(kind),
			show: (record) => record[name] == null ? units.UNKNOWN : (BY_KIND[kind] ?? String)(record[name], currency),
			...HAND_MADE[name],
			...name == 'port' && { show: ({ port }) => ports[port - 1]?.name || `${port}` }
		}))
});
