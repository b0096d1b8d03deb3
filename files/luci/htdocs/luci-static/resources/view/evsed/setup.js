'use strict';
'require view';
'require poll';
'require fs';
'require uci';
'require evsed.api as api';
'require evsed.fields as fields';
'require evsed.generated.texts as texts';
'require evsed.install as install';
'require evsed.setup.boards as boards';
'require evsed.setup.supply as supply';
'require evsed.setup.wiring as wiring';
'require evsed.widgets as widgets';

const POLL_S = 2;

function renderTask({ id, port, done, optional, title, hint }) {
	const [ text, advice ] = texts.tasks[id] ?? [ title, hint ];

	return E('li', { 'class': done ? 'evsed-success' : optional ? 'evsed-optional' : 'evsed-warning' }, [
		E('strong', { 'class': 'evsed-task-state' }, [ done ? _('Done') : optional ? _('Optional') : _('Open') ]),
		E('span', {}, [ port ? `${_('Port %d').format(port)}: ${text}` : text, done ? '' : E('small', {}, [ advice ]) ])
	]);
}

return view.extend({
	load() {
		return Promise.all([ api.rights('set_port_info'), uci.load(fields.CONFIG), widgets.loadStyles('setup') ]);
	},

	async render([ rights ]) {
		this.mayInstall = rights.set_port_info;
		this.alerts = new widgets.Alerts();
		this.tasks = E('ul', { 'class': 'evsed-setup-tasks' }, []);
		this.checklist = widgets.card(_('Checklist'), [ this.tasks ]);
		this.ports = E('div', { 'class': 'evsed-stack' }, []);
		this.steps = [ new supply.MeterStep(), new supply.FuseStep(), new wiring.Step(() => this.refresh()) ];

		await this.refresh();
		poll.add(() => this.refresh(), POLL_S);

		return widgets.page(_('Set-up'), [
			this.alerts.node,
			this.checklist,
			new boards.Step().node,
			widgets.card(_('2. Limit and phases'), [ E('p', {}, [ _('A limit above what the cable, breaker or socket can carry can cause a fire.') ]), this.ports ]),
			...this.steps.map((step) => step.node)
		]);
	},

	async refresh() {
		const refusal = fs.trimmed(fields.REFUSAL);
		let status, checklist, test, failure;

		try {
			[ status, checklist, test ] = await Promise.all([ 'get_status', 'get_checklist', 'get_wiring_test' ].map((method) => api.call(method)));
		}
		catch (error) {
			failure = error;
		}

		this.showTasks(checklist?.items ?? []);
		this.showPorts(status);
		this.steps.forEach((step) => step.update(status, test));
		this.showAlerts(status, failure, await refusal);
	},

	showAlerts(status, failure, refusal) {
		if (!fields.portSections().length)
			this.alerts.show([ 'warning', _('Begin by adding a board. The service starts once it has one.') ]);
		else
			this.alerts.show(failure && [ 'error', failure.message ],
				refusal && [ 'error', _('The service does not accept the applied settings.'), refusal ], ...widgets.warnings(status));
	},

	showTasks(items) {
		const shown = JSON.stringify(items);

		this.checklist.hidden = !items.length;

		if (shown != this.shownTasks)
			this.tasks.replaceChildren(...items.map(renderTask));

		this.shownTasks = shown;
	},

	/* The forms are redrawn only when the boards change, so that nothing typed is lost. */
	showPorts(status) {
		const shown = JSON.stringify(status?.ports.map((port) => [ port.model, port.device, port.board_max_current ]));

		this.ports.hidden = !status;

		if (status && shown != this.shownPorts) {
			this.ports.replaceChildren(...status.ports.map((port) => install.renderPort(port, this.mayInstall)));
			this.shownPorts = shown;
		}
	},

	handleSave: null,
	handleSaveApply: null,
	handleReset: null
});
