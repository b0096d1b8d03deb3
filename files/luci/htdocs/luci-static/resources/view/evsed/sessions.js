'use strict';
'require view';
'require evsed.api as api';
'require evsed.chart as chart';
'require evsed.csv as csv';
'require evsed.parts as parts';
'require evsed.units as units';
'require evsed.words as words';

const PAGE = 500; /* the most that get_sessions gives at once */
const ROWS = 25;
const MOST_DAYS = 92; /* a longer period is drawn by the month */
const MOST_MONTHS = 120; /* a router that never learnt the date has sessions from long ago */

const PERIODS = [ [ 7, _('Last 7 days') ], [ 30, _('Last 30 days') ], [ 90, _('Last 90 days') ], [ 365, _('Last 365 days') ], [ 0, _('Everything') ] ];

const COLUMNS = [
	{ title: _('Started'), show: (session) => units.moment(session.started_at) },
	{ title: _('Port'), show: (session) => `${session.port}` },
	{ title: _('Energy'), show: (session) => units.energy(session.energy), number: true },
	{ title: _('Duration'), show: (session) => units.duration(session.duration), number: true },
	{ title: _('Charging'), show: (session) => units.duration(session.charging_time), number: true },
	{ title: _('User or card'), show: (session) => session.user || session.card || units.UNKNOWN },
	{ title: _('Started by'), show: (session) => words.starter(session.started_by) },
	{ title: _('End'), show: (session) => words.ending(session.end_reason) }
];

/* Days are counted on the calendar, since one can have 23 or 25 hours. */
const dayOf = (date, later = 0) => new Date(date.getFullYear(), date.getMonth(), date.getDate() + later);
const monthOf = (date, later = 0) => new Date(date.getFullYear(), date.getMonth() + later);
const startOf = (session) => new Date(session.started_at * 1000);

/* One bar for each day or month from `first` on, in the browser's time zone. */
function barsOf(sessions, first, keyOf) {
	const last = sessions.map(startOf).reduce((a, b) => a > b ? a : b, new Date());
	const daily = first > dayOf(last, -MOST_DAYS);
	const [ unitOf, format, most ] = daily ? [ dayOf, { month: 'short', day: 'numeric' }, MOST_DAYS ] : [ monthOf, { year: 'numeric', month: 'short' }, MOST_MONTHS ];
	const bars = new Map();

	for (let back = 0; back < most && unitOf(last, -back) >= unitOf(first); back++)
		bars.set(+unitOf(last, -back), { label: unitOf(last, -back).toLocaleDateString(undefined, format) });

	for (const session of sessions) {
		const bar = bars.get(+unitOf(startOf(session)));

		if (bar)
			bar[keyOf(session.port)] = (bar[keyOf(session.port)] ?? 0) + session.energy;
	}

	return { daily, bars: [ ...bars.values() ].reverse() };
}

function renderRow(session) {
	return E('tr', { 'class': 'tr' }, COLUMNS.map(({ title, show, number }) =>
		E('td', { 'class': number ? 'td evsed-number' : 'td', 'data-title': title }, [ show(session) ])));
}

return view.extend({
	load() {
		return Promise.all([ api.call('get_status').catch(() => ({ ports: [] })), parts.loadStyles() ]);
	},

	async render([ status ]) {
		const change = () => this.refresh();

		this.ports = status.ports.map((port) => port.port);
		this.period = parts.select(PERIODS, { 'aria-label': _('Period'), change });
		this.period.value = 30;
		this.port = parts.select([ [ 0, _('All ports') ], ...this.ports.map((number) => [ number, _('Port %d').format(number) ]) ], { 'aria-label': _('Port'), change });
		this.download = parts.button(_('Download CSV'), () => csv.download(this.sessions), 'action evsed-end');
		this.notes = new parts.Notes();
		this.results = E('div', { 'class': 'evsed' }, []);

		await this.refresh();

		return parts.page(_('Charging sessions'), [
			E('div', { 'class': 'evsed-row' }, [ this.period, this.port, this.download ]),
			this.notes.node,
			this.results
		]);
	},

	async refresh() {
		const since = +this.period.value ? dayOf(new Date(), 1 - this.period.value) : null;
		const query = this.query = { limit: PAGE, port: +this.port.value || undefined, since: since ? since / 1000 : undefined };
		const sessions = [];

		this.download.disabled = true;
		this.results.setAttribute('aria-busy', true);

		do {
			const page = await api.call('get_sessions', query).catch((error) => error);

			/* Another period or port was chosen meanwhile. */
			if (query != this.query)
				return;

			if (page instanceof Error) {
				this.results.replaceChildren();
				return this.notes.showFailure(page);
			}

			sessions.push(...page.sessions);
			query.before = page.next_before;
		} while (query.before != null);

		this.sessions = sessions;
		this.download.disabled = !sessions.length;
		this.notes.show();
		this.results.removeAttribute('aria-busy');
		this.results.replaceChildren(...sessions.length
			? [ this.renderChart(since), this.renderTable() ]
			: [ parts.card(_('No sessions'), [ E('p', { 'class': 'evsed-muted' }, [ _('None was finished in this period. A session is listed once the car has left or was stopped.') ]) ]) ]);
	},

	renderChart(since) {
		const { sessions } = this;
		const sum = (field) => sessions.reduce((total, session) => total + session[field], 0);
		const ports = [ ...new Set([ ...this.ports, ...sessions.map((session) => session.port) ]) ].sort((a, b) => a - b);
		const { series, of } = chart.portSeries(ports);
		const { daily, bars } = barsOf(sessions, since ?? sessions.map(startOf).reduce((a, b) => a < b ? a : b), of);
		const title = daily ? _('Energy per day') : _('Energy per month');
		const picture = new chart.Bars(title);

		picture.show(series.filter(({ key }) => bars.some((bar) => key in bar)), bars);

		return parts.card(title, [
			parts.facts([
				[ _('Energy'), units.energy(sum('energy')) ],
				[ _('Sessions'), `${sessions.length}` ],
				[ _('Per session'), units.energy(sum('energy') / sessions.length) ],
				[ _('Charging'), units.duration(sum('charging_time')) ]
			], 'evsed-totals'),
			picture.node
		], [ E('span', { 'class': 'evsed-muted' }, [ _('by when each session began') ]) ]);
	},

	renderTable() {
		const { sessions } = this;
		const titles = COLUMNS.map(({ title, number }) => E('th', { 'class': number ? 'th evsed-number' : 'th', 'scope': 'col' }, [ title ]));
		const body = E('tbody', {}, []);
		const count = E('span', { 'class': 'evsed-muted', 'role': 'status' }, []);
		const more = parts.button(_('Show more'), () => showMore(4 * ROWS));

		function showMore(rows) {
			body.append(...sessions.slice(body.children.length, body.children.length + rows).map(renderRow));
			parts.setText(count, _('%d of %d').format(body.children.length, sessions.length));
			more.parentNode.hidden = body.children.length == sessions.length;
		}

		const card = parts.card(_('Sessions'), [
			E('table', { 'class': 'table evsed-sessions' }, [ E('thead', {}, [ E('tr', { 'class': 'tr table-titles' }, titles) ]), body ]),
			E('div', { 'class': 'evsed-row' }, [ more ])
		], [ count ]);

		showMore(ROWS);
		return card;
	},

	handleSave: null,
	handleSaveApply: null,
	handleReset: null
});
