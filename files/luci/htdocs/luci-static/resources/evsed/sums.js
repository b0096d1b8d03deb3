'use strict';
'require baseclass';
'require evsed.units as units';

/* Sums over sessions. A figure that only some of them know is given for those, and says so. */

const sum = (sessions, field) => sessions.reduce((total, session) => total + session[field], 0);
const knowing = (sessions, field) => sessions.filter((session) => session[field] != null);

/* Somebody is paid by this figure, so a large one keeps its decimals too. */
function energy(sessions) {
	const kilowattHours = sum(sessions, 'energy') / 1000;
	const digits = kilowattHours.toLocaleString(undefined, { minimumFractionDigits: kilowattHours < 100 ? 2 : 0, maximumFractionDigits: 2 });

	return `${sessions.some((session) => session.estimated) ? '≈\u00a0' : ''}${digits}\u00a0kWh`;
}

/* Each figure is { title, text, of }, where `of` is the number of sessions that know it. */
function figures(sessions, currency) {
	const [ priced, metered ] = [ knowing(sessions, 'cost'), knowing(sessions, 'solar_energy') ];
	const meteredEnergy = sum(metered, 'energy');

	return [
		{ title: _('Energy'), of: sessions.length, text: energy(sessions) },
		{ title: _('Sessions'), of: sessions.length, text: `${sessions.length}` },
		{ title: _('Charging time'), of: sessions.length, text: units.duration(sum(sessions, 'charging_time')) },
		{ title: _('Cost'), of: priced.length, text: units.money(sum(priced, 'cost'), currency) },
		{ title: _('Solar share'), of: meteredEnergy && metered.length, text: units.percent(sum(metered, 'solar_energy') / meteredEnergy) }
	];
}

function groupsOf(sessions, keyOf) {
	const groups = new Map();

	for (const session of sessions)
		(groups.get(keyOf(session)) ?? groups.set(keyOf(session), []).get(keyOf(session))).push(session);

	return [ ...groups.values() ];
}

function cellText({ text, of }, count) {
	return !of ? units.UNKNOWN : of < count ? _('%s (%d of %d sessions)').format(text, of, count) : text;
}

return baseclass.extend({
	groupsOf,

	/* A card is named as in its latest session. Sessions without one go by their user, if they have one. */
	holderKey: (session) => session.card ? `card ${session.card}` : `user ${session.user}`,
	holder: ({ card, user }) => card && user ? `${user} (${card})` : user || card || _('No card'),

	/* The [ label, text ] pairs for all the sessions together. */
	totals: (sessions, currency) => figures(sessions, currency).filter(({ of }) => of).map(({ title, text, of }) =>
		[ of < sessions.length ? _('%s (%d of the sessions)').format(title, of) : title, text ]),

	/* A row for each group, which `nameOf` names after its latest session. */
	table(heading, groups, nameOf, currency) {
		const shown = figures(groups.flat(), currency).map(({ title, of }) => of && title);
		const rows = groups.map((group) => [ nameOf(group[0]), group ]).sort(([ a ], [ b ]) => a.localeCompare(b, undefined, { numeric: true }));

		return E('table', { 'class': 'table evsed-sums' }, [
			E('thead', {}, [ E('tr', { 'class': 'tr table-titles' }, [
				E('th', { 'class': 'th', 'scope': 'col' }, [ heading ]),
				...shown.filter(Boolean).map((title) => E('th', { 'class': 'th evsed-number', 'scope': 'col' }, [ title ]))
			]) ]),
			E('tbody', {}, rows.map(([ name, group ]) => E('tr', { 'class': 'tr' }, [
				E('td', { 'class': 'td', 'data-title': heading }, [ name ]),
				...figures(group, currency).filter((figure, index) => shown[index]).map((figure) =>
					E('td', { 'class': 'td evsed-number', 'data-title': figure.title }, [ cellText(figure, group.length) ]))
			])))
		]);
	}
});
