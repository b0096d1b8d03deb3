'use strict';
'require view';
'require poll';
'require evsed.api as api';
'require evsed.card as card';
'require evsed.parts as parts';
'require evsed.power as power';
'require evsed.words as words';

const POLL_S = 1;

return view.extend({
	load() {
		return Promise.all([ api.rights('set_current', 'set_mode', 'set_target', 'start', 'stop'), parts.loadStyles() ]);
	},

	async render([ rights ]) {
		Object.assign(this, { rights, cards: [], asked: 0, shown: 0 });
		this.notes = new parts.Notes();
		this.ports = E('div', { 'class': 'evsed-cards' }, []);
		this.chart = new power.Chart();

		await this.refresh();
		poll.add(() => document.hidden ? Promise.resolve() : this.refresh(), POLL_S);

		return parts.page(_('Charging station'), [ this.notes.node, this.ports, this.chart.node ]);
	},

	async refresh() {
		const turn = ++this.asked;
		const status = await api.call('get_status').catch((error) => error);

		/* A reply that was overtaken would put back the state from before a command. */
		if (turn < this.shown)
			return;

		this.shown = turn;

		/* Old readings are not left on the page, where they would pass for live ones. */
		this.ports.hidden = this.chart.node.hidden = status instanceof Error;

		if (status instanceof Error)
			this.notes.showFailure(status);
		else
			this.update(status);
	},

	update(status) {
		if (this.cards.length != status.ports.length) {
			this.cards = status.ports.map((port) => new card.Card(port.port, this.rights, () => this.refresh()));
			this.ports.replaceChildren(...this.cards.map((each) => each.node));
		}

		this.notes.show(status.error != 0 && [ 'error', words.fault(status) ]);
		this.cards.forEach((each, index) => each.update(status.ports[index], status.grid));
		this.chart.update(status);
	},

	handleSave: null,
	handleSaveApply: null,
	handleReset: null
});
