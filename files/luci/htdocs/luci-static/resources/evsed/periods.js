'use strict';
'require baseclass';

/* The periods of the session log. They follow the browser's calendar, in which a day can have 23 or 25 hours. */

const MONTHS = 24;
const ROLLING = [ [ 7, _('Last 7 days') ], [ 30, _('Last 30 days') ], [ 90, _('Last 90 days') ], [ 365, _('Last 365 days') ] ];

const dayOf = (date, later = 0) => new Date(date.getFullYear(), date.getMonth(), date.getDate() + later);
const monthOf = (date, later = 0) => new Date(date.getFullYear(), date.getMonth() + later);

function month(now, back) {
	const since = monthOf(now, -back);

	return {
		key: `${since.getFullYear()}-${`${since.getMonth() + 1}`.padStart(2, '0')}`,
		title: since.toLocaleDateString(undefined, { year: 'numeric', month: 'long' }),
		since,
		until: monthOf(since, 1)
	};
}

function year(now, back) {
	const number = now.getFullYear() - back;

	return { key: `${number}`, title: `${number}`, since: new Date(number, 0), until: new Date(number + 1, 0) };
}

return baseclass.extend({
	DEFAULT: 'last-30',
	dayOf,
	monthOf,

	/* Each is { key, title, since, until }, where a date that is left out sets no bound. */
	all(now = new Date()) {
		return [
			...ROLLING.map(([ days, title ]) => ({ key: `last-${days}`, title, since: dayOf(now, 1 - days) })),
			{ key: 'all', title: _('Everything') },
			...Array.from({ length: MONTHS }, (each, back) => month(now, back)),
			...[ 0, 1, 2 ].map((back) => year(now, back))
		];
	}
});
