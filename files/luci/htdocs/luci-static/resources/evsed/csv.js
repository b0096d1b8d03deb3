'use strict';
'require baseclass';
'require evsed.api as api';
'require evsed.widgets as widgets';

/* The daemon writes the file, with the same code as `evsectl sessions --csv`. */

const PAGE = 200;
const RELEASED_COLUMNS_LACK = [ 'cost', 'solar_energy', 'estimated' ];

/* The browser's time zone, as get_sessions_csv takes it: each time at which the offset is new, and that offset. */
function zoneOf(sessions) {
	const zone = [];

	for (const time of sessions.flatMap((session) => [ session.started_at, session.ended_at ]).sort((a, b) => a - b)) {
		const offset = -60 * new Date(time * 1000).getTimezoneOffset() || 0;

		if (offset !== zone.at(-1))
			zone.push(time, offset);
	}

	return zone;
}

return baseclass.extend({
	/* `sessions` are those that `filters` found. Nothing is saved unless every page has arrived. */
	async download(sessions, filters, separator, name) {
		const all_columns = sessions.some((session) => RELEASED_COLUMNS_LACK.some((field) => session[field]));
		const query = { ...filters, limit: PAGE, separator, all_columns, zone: zoneOf(sessions) };
		const parts = [];

		do {
			const page = await api.call('get_sessions_csv', query);

			parts.push(page.csv.replace(/^\ufeff/, ''));
			query.before = page.next_before;
		} while (query.before != null);

		/* Without the byte order mark, Excel reads the names in the computer's own code page. */
		widgets.download(name, [ '\ufeff', ...parts ], 'text/csv');
	}
});
