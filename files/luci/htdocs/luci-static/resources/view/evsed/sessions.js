'use strict';
'require view';
'require evsed.api as api';
'require evsed.chart as chart';
'require evsed.columns as columns';
'require evsed.csv as csv';
'require evsed.periods as periods';
'require evsed.sums as sums';
'require evsed.units as units';
'require evsed.widgets as widgets';
'require evsed.words as words';

const PAGE = 500; /* the most that get_sessions gives at once */
const ROWS = 25;
const MOST_DAYS = 92; /* a longer period is drawn by the month */
const MOST_MONTHS = 120; /* a router that never learnt the date has sessions from long ago */

const FORMS = [ [ ',', _('Decimal points') ], [ ';', _('Decimal commas') ] ];

const { dayOf, monthOf } = periods;
const startOf = (session) => new Date(session.started_at * 1000);
const unixTime = (date) => date && date / 1000;

/* One bar for each day or month of the period, in the browser's time zone. */
function barsOf(sessions, { since, until }, keyOf) {
	const first = since ?? sessions.map(startOf).reduce((a, b) => a < b ? a : b);
	const last = until ? dayOf(until, -1) : sessions.map(startOf).reduce((a, b) => a > b ? a : b, new Date());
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
	return E('tr', { 'class': 'tr' }, shown.map(({ name, title, show, number }) =>
		E('td', { 'class': number ? 'td evsed-number' : 'td', 'data-title': title, 'data-field': name }, [ show(session) ])));
}

return view.extend({
	load() {
		return Promise.all([ api.call('get_status').catch(() => ({ ports: [] })), widgets.loadStyles('sessions') ]);
	},

	async render([ status ]) {
		const change = () => this.refresh();

		Object.assign(this, { currency: status.currency, ports: status.ports, periods: periods.all(), inPeriod: [], sessions: [] });
		this.period = widgets.select(this.periods.map(({ key, title }) => [ key, title ]), { 'aria-label': _('Period'), change });
		this.period.value = periods.DEFAULT;
		this.port = widgets.select([ [ 0, _('All ports') ], ...this.ports.map(({ port }) => [ port, this.portName(port) ]) ], { 'aria-label': _('Port', 'evsed'), change });
		this.card = widgets.select([ [ '', _('All cards') ] ], { 'aria-label': _('Card'), 'change': () => this.show() });
		this.form = widgets.select(FORMS, { 'aria-label': _('Form of the file') });
		this.form.value = ',';
		this.download = widgets.button(_('Download CSV'), () => this.save(), 'action');
		this.print = widgets.button(_('Print'), () => window.print());
		this.alerts = new widgets.Alerts();
		this.results = E('div', { 'class': 'evsed' }, []);

		/* Paper has no button for more rows. */
		window.addEventListener('beforeprint', () => this.showMore?.(Infinity));

		await this.refresh();

		return widgets.page(_('Charging sessions'), [
			E('div', { 'class': 'evsed-row evsed-toolbar evsed-on-screen' }, [
				E('div', { 'class': 'evsed-row' }, [ this.period, this.port, this.card ]),
				E('div', { 'class': 'evsed-row' }, [ this.form, this.download, this.print ])
			]),
			this.alerts.node,
			this.results
		]);
	},

	portName(number) {
		return words.portName(this.ports[number - 1] ?? { port: number });
	},

	async refresh() {
		const period = this.periods.find(({ key }) => key == this.period.value);
		const filters = this.filters = { port: +this.port.value || undefined, since: unixTime(period.since), until: unixTime(period.until) };
		const query = { ...filters, limit: PAGE };
		const found = [];

		this.download.disabled = this.print.disabled = this.card.disabled = true;
		this.results.setAttribute('aria-busy', true);

		do {
			const page = await api.call('get_sessions', query).catch((error) => error);

			/* Another period or port was chosen meanwhile. */
			if (filters != this.filters)
				return;

			if (page instanceof Error) {
				this.results.replaceChildren();
				this.results.removeAttribute('aria-busy');
				return this.alerts.showFailure(page);
			}

			found.push(...page.sessions);
			query.before = page.next_before;
		} while (query.before != null);

		Object.assign(this, { inPeriod: found, shownPeriod: period });
		this.results.removeAttribute('aria-busy');
		this.offerCards();
		this.show();
	},

	/* The chosen card stays chosen, also in a period in which it was not used. */
	offerCards() {
		const chosen = this.card.selectedOptions[0];
		const latest = sums.groupsOf(this.inPeriod.filter(({ card }) => card), ({ card }) => card).map(([ session ]) => session);
		const names = new Map(latest.map((session) => [ session.card, sums.holder(session) ]));

		if (chosen.value && !names.has(chosen.value))
			names.set(chosen.value, chosen.textContent);

		this.card.replaceChildren(this.card.firstChild, ...[ ...names ].sort(([ , a ], [ , b ]) => a.localeCompare(b))
			.map(([ value, name ]) => E('option', { value }, [ name ])));
		this.card.value = chosen.value;
		this.card.disabled = false;
		this.card.hidden = !names.size;
	},

	show() {
		const sessions = this.sessions = this.inPeriod.filter(({ card }) => [ '', card ].includes(this.card.value));

		this.download.disabled = this.print.disabled = !sessions.length;
		this.alerts.show();
		this.results.replaceChildren(...sessions.length
			? [ this.renderHeading(), this.renderChart(), ...this.renderSums(), this.renderTable() ]
			: [ widgets.card(_('No sessions'), [ E('p', { 'class': 'evsed-muted' }, [ _('None was finished in this period. A session is listed once the car has left or was stopped.') ]) ]) ]);
	},

	async save() {
		const filters = { ...this.filters, card: this.card.value || undefined };
		const name = this.shownPeriod.until ? `evsed-sessions-${this.shownPeriod.key}.csv` : 'evsed-sessions.csv';

		await csv.download(this.sessions, filters, this.form.value, name).catch((error) => this.alerts.show([ 'error', error.message ]));
	},

	/* On paper, this says what the lists above it say on the screen. */
	renderHeading() {
		const chosen = (select) => select.selectedOptions[0].textContent;

		return widgets.facts([
			[ _('Period'), this.shownPeriod.title ],
			[ _('Ports', 'evsed'), chosen(this.port) ],
			[ _('Cards'), chosen(this.card) ],
			[ _('Report made'), units.moment(new Date() / 1000) ]
		], 'evsed-facts evsed-on-paper');
	},

	renderChart() {
		const { sessions } = this;
		const ports = [ ...new Set([ ...this.ports, ...sessions ].map(({ port }) => port)) ].sort((a, b) => a - b);
		const { series, of } = chart.portSeries(ports, (number) => this.portName(number));
		const { daily, bars } = barsOf(sessions, this.shownPeriod, of);
		const title = daily ? _('Energy per day') : _('Energy per month');
		const picture = new chart.Bars(title);

		picture.show(series.filter(({ key }) => bars.some((bar) => key in bar)), bars);

		return widgets.card(title, [ widgets.facts(sums.totals(sessions, this.currency), 'evsed-totals'), picture.node ],
			[ E('span', { 'class': 'evsed-muted' }, [ _('by when each session began') ]) ]);
	},

	/* A table with one row would only repeat the totals. */
	renderSums() {
		return [
			[ _('By card'), _('User or card'), sums.holderKey, sums.holder ],
			[ _('By port'), _('Port', 'evsed'), ({ port }) => port, ({ port }) => this.portName(port) ]
		].flatMap(([ title, heading, keyOf, nameOf ]) => {
			const groups = sums.groupsOf(this.sessions, keyOf);

			return groups.length > 1 ? [ widgets.card(title, [ sums.table(heading, groups, nameOf, this.currency) ]) ] : [];
		});
	},

	renderTable() {
		const { sessions } = this;
		const shown = columns.of(sessions, this.currency, this.ports);
		const titles = shown.map(({ name, title, number }) => E('th', { 'class': number ? 'th evsed-number' : 'th', 'scope': 'col', 'data-field': name }, [ title ]));
		const body = E('tbody', {}, []);
		const count = E('span', { 'class': 'evsed-muted', 'role': 'status' }, []);
		const more = E('div', { 'class': 'evsed-row evsed-on-screen' }, [ widgets.button(_('Show more'), () => this.showMore(4 * ROWS)) ]);

		this.showMore = (rows) => {
			for (const session of sessions.slice(body.children.length, body.children.length + rows))
				body.append(renderRow(session, shown));

			widgets.setText(count, _('%d of %d').format(body.children.length, sessions.length));
			more.hidden = body.children.length == sessions.length;
		};

		this.showMore(ROWS);

		return widgets.card(_('Sessions'), [
			E('div', { 'class': 'evsed-wide', 'tabindex': 0 }, [
				E('table', { 'class': 'table evsed-sessions' }, [ E('thead', {}, [ E('tr', { 'class': 'tr table-titles' }, titles) ]), body ])
			]),
			E('p', { 'class': 'evsed-muted' }, sessions.some((session) => session.estimated) ? [ _('≈ marks energy that is estimated from the current, and not measured.') ] : []),
			E('p', { 'class': 'evsed-muted evsed-on-paper' }, [ _('These figures do not come from a calibrated meter that is approved for billing.') ]),
			more
		], [ count ]);
	},

	handleSave: null,
	handleSaveApply: null,
	handleReset: null
});
