'use strict';
'require view';
'require poll';
'require evsed.api as api';
'require evsed.card as card';
'require evsed.widgets as widgets';
'require evsed.power as power';
'require evsed.prices as prices';
'require evsed.supply as supply';
'require evsed.words as words';

const POLL_S = 1;

return view.extend({
	load() {
		return Promise.all([ api.rights('set_current', 'set_mode', 'set_target', 'start', 'stop', 'set_plan', 'boost'), widgets.loadStyles() ]);
	},

	async render([ rights ]) {
		Object.assign(this, { rights, cards: [], asked: 0, shown: 0 });
		this.alerts = new widgets.Alerts();
		this.ports = E('div', { 'class': 'evsed-cards' }, []);
		this.supply = new supply.Card();
		this.prices = new prices.Card();
		this.chart = new power.Chart();
		this.live = E('div', { 'class': 'evsed' }, [ this.ports, this.supply.node, E('div', { 'class': 'evsed-cards' }, [ this.chart.node, this.prices.node ]) ]);

		await this.refresh();
		poll.add(() => document.hidden ? Promise.resolve() : this.refresh(), POLL_S);

		return widgets.page(_('Charging station'), [ this.alerts.node, this.live ]);
	},

	async refresh() {
		const turn = ++this.asked;
		const status = await api.call('get_status').catch((error) => error);

		/* A reply that was overtaken would put back the state from before a command. */
		if (turn < this.shown)
			return;

		this.shown = turn;

		/* Old readings are not left on the page, where they would pass for live ones. */
		this.live.hidden = status instanceof Error;

		if (status instanceof Error)
			this.alerts.showFailure(status);
		else
			this.update(status);
	},

	update(status) {
		if (this.cards.length != status.ports.length) {
			this.cards = status.ports.map((port) => new card.Card(port.port, this.rights, () => this.refresh()));
			this.ports.replaceChildren(...this.cards.map((each) => each.node));
		}

		this.alerts.show(status.error != 0 && [ 'error', words.fault(status), words.advice(status) ], ...widgets.warnings(status));
		this.cards.forEach((each, index) => each.update(status.ports[index], status.currency));
		this.supply.update(status);
		this.chart.update(status);
		this.prices.update(status);
	},

	handleSave: null,
	handleSaveApply: null,
	handleReset: null
});
