'use strict';
'require view';
'require evsed.api as api';
'require evsed.chart as chart';
'require evsed.columns as columns';
'require evsed.csv as csv';
'require evsed.widgets as widgets';
'require evsed.units as units';

const PAGE = 500; /* the most that get_sessions gives at once */
const ROWS = 25;
const MOST_DAYS = 92; /* a longer period is drawn by the month */
const MOST_MONTHS = 120; /* a router that never learnt the date has sessions from long ago */

const PERIODS = [ [ 7, _('Last 7 days') ], [ 30, _('Last 30 days') ], [ 90, _('Last 90 days') ], [ 365, _('Last 365 days') ], [ 0, _('Everything') ] ];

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

function renderRow(session, shown) {
	return E('tr', { 'class': 'tr' }, shown.map(({ title, show, number }) =>
		E('td', { 'class': number ? 'td evsed-number' : 'td', 'data-title': title }, [ show(session) ])));
}

return view.extend({
	load() {
		return Promise.all([ api.call('get_status').catch(() => ({ ports: [] })), widgets.loadStyles() ]);
	},

	async render([ status ]) {
		const change = () => this.refresh();

		this.currency = status.currency;
		this.ports = status.ports.map((port) => port.port);
		this.period = widgets.select(PERIODS, { 'aria-label': _('Period'), change });
		this.period.value = 30;
		this.port = widgets.select([ [ 0, _('All ports') ], ...this.ports.map((number) => [ number, _('Port %d').format(number) ]) ], { 'aria-label': _('Port'), change });
		this.download = widgets.button(_('Download CSV'), () => csv.download(this.sessions), 'action evsed-end');
		this.alerts = new widgets.Alerts();
		this.results = E('div', { 'class': 'evsed' }, []);

		await this.refresh();

		return widgets.page(_('Charging sessions'), [
			E('div', { 'class': 'evsed-row' }, [ this.period, this.port, this.download ]),
			this.alerts.node,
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
				return this.alerts.showFailure(page);
			}

			sessions.push(...page.sessions);
			query.before = page.next_before;
		} while (query.before != null);

		this.sessions = sessions;
		this.download.disabled = !sessions.length;
		this.alerts.show();
		this.results.removeAttribute('aria-busy');
		this.results.replaceChildren(...sessions.length
			? [ this.renderChart(since), this.renderTable() ]
			: [ widgets.card(_('No sessions'), [ E('p', { 'class': 'evsed-muted' }, [ _('None was finished in this period. A session is listed once the car has left or was stopped.') ]) ]) ]);
	},

	renderChart(since) {
		const { sessions } = this;
		const sum = (field, some = sessions) => some.reduce((total, session) => total + session[field], 0);
		const knowing = (field) => sessions.filter((session) => session[field] != null);
		const [ priced, metered ] = [ knowing('cost'), knowing('solar_energy') ];
		const partly = (label, some) => some.length < sessions.length ? _('%s (%d of the sessions)').format(label, some.length) : label;
		const ports = [ ...new Set([ ...this.ports, ...sessions.map((session) => session.port) ]) ].sort((a, b) => a - b);
		const { series, of } = chart.portSeries(ports);
		const { daily, bars } = barsOf(sessions, since ?? sessions.map(startOf).reduce((a, b) => a < b ? a : b), of);
		const title = daily ? _('Energy per day') : _('Energy per month');
		const picture = new chart.Bars(title);

		picture.show(series.filter(({ key }) => bars.some((bar) => key in bar)), bars);

		return widgets.card(title, [
			widgets.facts([
				[ _('Energy'), units.markedEnergy(sum('energy'), sessions.some((session) => session.estimated)) ],
				[ _('Sessions'), `${sessions.length}` ],
				[ _('Per session'), units.energy(sum('energy') / sessions.length) ],
				[ _('Charging'), units.duration(sum('charging_time')) ],
				priced.length && [ partly(_('Cost'), priced), units.money(sum('cost', priced), this.currency) ],
				sum('energy', metered) && [ partly(_('Solar share'), metered), units.percent(sum('solar_energy', metered) / sum('energy', metered)) ]
			].filter(Boolean), 'evsed-totals'),
			picture.node
		], [ E('span', { 'class': 'evsed-muted' }, [ _('by when each session began') ]) ]);
	},

	renderTable() {
		const { sessions } = this;
		const shown = columns.of(sessions, this.currency);
		const titles = shown.map(({ title, number }) => E('th', { 'class': number ? 'th evsed-number' : 'th', 'scope': 'col' }, [ title ]));
		const body = E('tbody', {}, []);
		const count = E('span', { 'class': 'evsed-muted', 'role': 'status' }, []);
		const more = widgets.button(_('Show more'), () => showMore(4 * ROWS));

		function showMore(rows) {
			body.append(...sessions.slice(body.children.length, body.children.length + rows).map((session) => renderRow(session, shown)));
			widgets.setText(count, _('%d of %d').format(body.children.length, sessions.length));
			more.parentNode.hidden = body.children.length == sessions.length;
		}

		const card = widgets.card(_('Sessions'), [
			E('table', { 'class': 'table evsed-sessions' }, [ E('thead', {}, [ E('tr', { 'class': 'tr table-titles' }, titles) ]), body ]),
			E('p', { 'class': 'evsed-muted' }, sessions.some((session) => session.estimated) ? [ _('≈ marks energy that is estimated from the current, and not measured.') ] : []),
			E('div', { 'class': 'evsed-row' }, [ more ])
		], [ count ]);

		showMore(ROWS);
		return card;
	},

	handleSave: null,
	handleSaveApply: null,
	handleReset: null
});
