'use strict';
'require view';
'require poll';
'require evsed.api as api';
'require evsed.widgets as widgets';
'require evsed.trace as trace';
'require evsed.units as units';
'require evsed.words as words';

const POLL_S = 5;

const spaced = (name) => name.replaceAll('_', ' ').replace(/^./, (first) => first.toUpperCase());
const ACTIONS = new Map([ [ 'break', _('End the rental') ], [ 'reconnect', _('Reconnect') ] ]);
const actionTitle = (action) => ACTIONS.get(action) ?? spaced(action);
const isTable = (value) => value != null && typeof value == 'object';

const byPhase = (show) => (values) => [ values ].flat().map((each, index) => `L${index + 1}\u00a0${show(each)}`).join(', ');
const byPort = (show) => (values) => [ values ].flat().map(show).join(', ');

/* The fields that mean nothing without their unit, each as [ how it is shown, a clearer label ]. */
const MEASURED = new Map(Object.entries({
	available: [ byPhase(units.current), _('Available to the ports') ],
	house: [ byPhase(units.current), _('The house\'s load') ],
	counted: [ byPort(units.current), _('Counted for each port') ],
	overdraw: [ byPort(units.current), _('Drawn above the offer') ],
	currents: [ byPhase(units.current) ],
	voltages: [ byPhase(units.voltage) ],
	limits: [ (limits) => Object.fromEntries(Object.entries(limits).map(([ name, amperes ]) => [ name, units.current(amperes) ])) ],
	board_limit: [ units.current ],
	power: [ units.power ],
	surplus: [ units.power ],
	energy_import: [ units.energy ],
	energy_export: [ units.energy ],
	soc: [ (percent) => units.percent(percent / 100), _('State of charge') ],
	min_solar_share: [ (percent) => units.percent(percent / 100), _('Minimum solar share') ],
	published_until: [ units.moment ]
}));

/* Another part may use the same name for something else, which is then shown as it is. */
function withUnits(fields) {
	const isNumber = (each) => each == null || typeof each == 'number';

	return Object.entries(fields).map(([ name, value ]) => {
		const [ show, label ] = MEASURED.get(name) ?? [];
		const fits = value != null && (isTable(value) ? Object.values(value).every(isNumber) : isNumber(value));

		return [ label ?? spaced(name), renderValue(show && fits ? show(value) : value) ];
	});
}

/* Each part of the daemon chooses its own fields, so most are shown under the names that it gives them. */
function renderValue(value) {
	if (!isTable(value))
		return value === true ? _('Yes') : value === false ? _('No') : `${value ?? ''}` || units.UNKNOWN;

	if (!Object.keys(value).length)
		return units.UNKNOWN;

	/* Sentences, such as warnings, get a line each. */
	if (Array.isArray(value) && !value.some((each) => isTable(each) || `${each}`.includes(' ')))
		return value.map(renderValue).join(', ');

	return widgets.facts(Object.entries(value).map(([ name, each ]) =>
		[ Array.isArray(value) ? `${+name + 1}` : spaced(name), renderValue(each) ]), 'evsed-details');
}

/* Each is { title, note, fields, port, section, actions }. */
function topicsOf({ ports, sections, uptime, ...service }) {
	return [
		{ title: _('Service'), fields: { uptime: units.duration(uptime), ...service } },
		...ports.map(({ port, model, ...fields }) => ({ title: _('Port %d').format(port), note: model, fields, port })),
		...sections.map(({ section, type, actions, ...fields }) => ({ title: words.section(type), note: section.startsWith('@') || section == type ? '' : section, fields, section, actions }))
	].filter(({ fields, actions }) => Object.keys(fields).length || actions.length);
}

return view.extend({
	load() {
		return Promise.all([ api.rights('run_action', 'get_trace', 'get_report'), widgets.loadStyles() ]);
	},

	async render([ rights ]) {
		this.rights = rights;
		this.alerts = new widgets.Alerts();
		this.cards = E('div', { 'class': 'evsed-cards' }, []);

		await this.refresh();
		poll.add(() => this.refresh(), POLL_S);

		return widgets.page(_('Diagnostics'), [ this.alerts.node, ...rights.get_report ? [ this.renderReport() ] : [], this.cards ]);
	},

	renderReport() {
		const outcome = new widgets.Alerts();

		const download = () => api.call('get_report').then(({ report }) => {
			outcome.show();
			widgets.download(`evsed-report-${new Date().toISOString().slice(0, 10)}.txt`, [ report ], 'text/plain');
		}, (error) => outcome.show([ 'error', error.message, error.stopped && _('On the router, "evsectl report" works without it.') ]));

		return E('div', { 'class': 'evsed-row' }, [
			widgets.button(_('Download support report'), download, 'action'),
			E('span', { 'class': 'evsed-muted' }, [ _('Versions, settings, the log and the frames, without passwords, keys or cards.') ]),
			outcome.node
		]);
	},

	async refresh() {
		const report = await api.call('get_diagnostics').catch((error) => error);

		this.cards.hidden = report instanceof Error;

		if (report instanceof Error)
			return this.alerts.showFailure(report);

		const topics = topicsOf(report);
		const layout = JSON.stringify(topics.map(({ title, section, actions }) => [ title, section, actions ]));

		/* The buttons stay while the values change, and keep the focus. */
		if (layout != this.layout) {
			this.layout = layout;
			this.bodies = topics.map(() => E('div', {}, []));
			this.cards.replaceChildren(...topics.map((topic, index) => widgets.card(topic.title,
				[ this.bodies[index], ...topic.port ? [ trace.render(topic.port, this.rights.get_trace) ] : this.renderActions(topic) ],
				[ E('span', { 'class': 'evsed-muted' }, [ topic.note ?? '' ]) ])));
		}

		this.alerts.show();
		topics.forEach(({ fields }, index) => {
			const body = E('div', {}, [ widgets.facts(withUnits(fields), 'evsed-details') ]);

			if (!body.isEqualNode(this.bodies[index]))
				this.bodies[index].replaceChildren(...body.childNodes);
		});
	},

	renderActions({ section, actions }) {
		if (!actions?.length)
			return [];

		const outcome = new widgets.Alerts();

		const buttons = actions.map((action) => widgets.button(actionTitle(action), async () => {
			if (!window.confirm(_('Run "%s" on %s?').format(actionTitle(action), section)))
				return;

			outcome.show();
			outcome.show(await api.call('run_action', { section, action }).then(() => [ 'success', _('Done.') ], (error) => [ 'error', error.message ]));
			await this.refresh();
		}, 'action'));

		for (const button of buttons)
			button.disabled = !this.rights.run_action;

		return [
			E('div', { 'class': 'evsed-row' }, buttons),
			E('p', { 'class': 'evsed-muted', 'hidden': this.rights.run_action ? '' : null }, [ _('This login may not run actions.') ]),
			outcome.node
		];
	},

	handleSave: null,
	handleSaveApply: null,
	handleReset: null
});
