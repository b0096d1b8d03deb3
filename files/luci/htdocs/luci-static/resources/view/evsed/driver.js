'use strict';
'require view';
'require poll';
'require evsed.api as api';
'require evsed.driver as driver';
'require evsed.prices as prices';
'require evsed.widgets as widgets';
'require evsed.words as words';

const POLL_S = 2;

return view.extend({
	load: () => widgets.loadStyles('driver'),

	async render() {
		Object.assign(this, { cards: [], asked: 0, shown: 0, alerts: new widgets.Alerts(), prices: new prices.Card() });
		this.ports = E('div', { 'class': 'evsed-cards' }, []);
		this.live = E('div', { 'hidden': '' }, [ this.ports, this.prices.node ]);

		document.addEventListener('evsed-login-refused', () => { this.refused = true; });

		/* A phone keeps the page for days, and what it showed then must not pass for the present. */
		document.addEventListener('visibilitychange', () => {
			this.live.hidden = true;
			this.refresh();
		});

		await this.refresh();
		poll.add(() => this.refresh(), POLL_S);

		return E('div', { 'class': 'evsed evsed-driver' }, [ E('h2', {}, [ _('Charging station') ]), this.alerts.node, this.live ]);
	},

	async refresh() {
		if (document.hidden || this.refused)
			return;

		const turn = ++this.asked;
		const status = await api.call('get_driver_status').catch((error) => error);

		if (turn < this.shown)
			return;

		this.shown = turn;
		this.live.hidden = status instanceof Error;

		if (this.refused)
			this.alerts.show([ 'error', _('This phone has no valid login.'), _('Ask the station\'s administrator for a new link.') ]);
		else if (status instanceof Error)
			this.alerts.show([ 'error', status.message, _('What it last said is not shown, since that may no longer be true.') ]);
		else
			this.show(status);
	},

	show(status) {
		if (this.cards.length != status.ports.length) {
			this.cards = status.ports.map(({ port }) => new driver.Card(port, () => this.refresh()));
			this.ports.replaceChildren(...this.cards.map((card) => card.node));
		}

		this.alerts.show(status.error && status.ports.every((port) => port.error != status.error) && [ 'error', words.fault(status) ]);
		status.ports.forEach((port, index) => this.cards[index].update(port, status.currency));
		this.prices.update(status);
	},

	handleSave: null,
	handleSaveApply: null,
	handleReset: null
});
