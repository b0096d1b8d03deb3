'use strict';
'require baseclass';
'require evsed.api as api';
'require evsed.chart as chart';
'require evsed.units as units';
'require evsed.widgets as widgets';
'require evsed.words as words';

const FRESH_S = 30;

/* Neighbouring slots as one period each. */
function periods(slots) {
	return slots.reduce((joined, { start, end }) => joined.at(-1)?.end >= start
		? [ ...joined.slice(0, -1), { ...joined.at(-1), end } ] : [ ...joined, { start, end } ], []);
}

/* The coming prices, with the times at which each port plans to charge. It is hidden where there are neither. */
const Card = baseclass.extend({
	__init__() {
		this.steps = new chart.Steps(_('Prices of the coming hours, with the planned charging'));
		this.caption = E('span', { 'class': 'evsed-muted' }, []);
		this.node = widgets.card(_('Prices and plans'), [ this.steps.node ], [ this.caption ]);
		this.node.hidden = true;
	},

	/* The prices are many, so they are asked for again only now and then, or when a plan has changed. */
	async update({ ports, price }) {
		const facts = JSON.stringify([ price, ports.map(({ plan, reason, next_change }) => plan && [ plan.energy, plan.deadline, reason, next_change ]) ]);

		if (facts == this.facts && Math.abs(Date.now() - this.askedAt) < FRESH_S * 1000)
			return;

		Object.assign(this, { facts, askedAt: Date.now() });

		const known = await api.call('get_prices').catch(() => null);

		if (facts == this.facts)
			this.show(known, ports, price);
	},

	show(known, ports, price) {
		const plans = known?.plans.filter(({ slots }) => slots.length) ?? [];

		this.node.hidden = !plans.length && new Set(known?.prices.map((slot) => slot.price)).size < 2;

		if (this.node.hidden)
			return;

		widgets.setText(this.caption, price == null ? _('The present price is not known.') : _('Now %s for a kWh').format(units.price(price, known.currency)));

		this.steps.show(known.prices, plans.map(({ port, slots }) => ({
			name: words.portName(ports[port - 1]),
			colour: chart.portColour(port, ports.length),
			periods: periods(slots)
		})));
	}
});

return baseclass.extend({ Card });
