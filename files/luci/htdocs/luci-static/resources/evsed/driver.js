'use strict';
'require baseclass';
'require evsed.api as api';
'require evsed.plan as plan';
'require evsed.units as units';
'require evsed.widgets as widgets';
'require evsed.words as words';

const { MODES } = words;

/* What happens next, such as "Starts at 01:15, ready by 06:40, about 3.10 EUR." */
function outlook({ plan, boost, mode, reason, next_change }, currency) {
	if (!plan?.feasible || plan.ready_at == null || boost || mode == words.MODE.pause)
		return next_change == null ? '' : _('Next change: %s.').format(units.soon(next_change));

	const [ start, ready ] = [ plan.starts_at, plan.ready_at ].map(units.soon);
	const cost = plan.cost != null && units.money(plan.cost, currency);

	if (reason == 'plan_charging' && next_change != null)
		return cost ? _('Ready by %s, about %s more.').format(ready, cost) : _('Ready by %s.').format(ready);

	return cost ? _('Starts at %s, ready by %s, about %s.').format(start, ready, cost) : _('Starts at %s, ready by %s.').format(start, ready);
}

/* One port, as a driver needs it. */
const Card = baseclass.extend({
	/* `refresh` fetches the status again, and hands it to `update`. */
	__init__(number, refresh) {
		Object.assign(this, { number, refresh, alerts: new widgets.Alerts() });

		this.state = E('span', { 'class': 'evsed-state' }, []);
		this.power = E('div', { 'class': 'evsed-power' }, []);
		this.session = E('p', { 'class': 'evsed-why' }, []);
		this.why = E('p', { 'class': 'evsed-why' }, []);
		this.outlook = E('p', { 'class': 'evsed-outlook' }, []);
		this.plan = new plan.Form((method, values) => this.send(method, values));
		this.modes = MODES.map(([ mode, label ]) => widgets.button(label, () => this.send('set_mode', { mode })));
		this.boost = widgets.button(_('Boost'), () => this.send('boost', { on: !this.boosted }), 'action');

		this.node = widgets.card('', [
			E('div', {}, [ this.power, this.session, this.why, this.outlook ]),
			this.plan.status,
			this.alerts.node,
			E('div', { 'class': 'evsed-controls' }, [
				this.plan.node,
				E('div', { 'class': 'evsed-choice', 'role': 'group', 'aria-label': _('Mode') }, this.modes),
				this.boost
			])
		], [ this.state ]);
	},

	/* Resolves to whether the station took the request. */
	async send(method, values) {
		this.refusal = await api.call(method, { port: this.number, ...values }).then(() => null, (error) => error.message);
		await this.refresh();

		return !this.refusal;
	},

	update(port, currency) {
		const name = words.portName(port), live = port.online && port.connected;

		this.boosted = port.boost;
		this.node.setAttribute('aria-label', name);
		this.state.dataset.state = port.status;
		this.power.hidden = !port.charging;
		widgets.setText(this.node.querySelector('h3'), name);
		widgets.setText(this.state, words.state(port));
		widgets.setText(this.power, units.power(port.power_now));
		widgets.setText(this.why, words.why({ ...port, next_change: null }));
		widgets.setText(this.outlook, live ? outlook(port, currency) : '');

		widgets.setText(this.session, !live || !port.energy_session ? '' : [
			units.markedEnergy(port.energy_session, port.energy_estimated),
			port.session_cost != null && units.money(port.session_cost, currency)
		].filter(Boolean).join(' · '));

		MODES.forEach(([ mode ], index) => {
			this.modes[index].hidden = !port.modes.includes(mode);
			this.modes[index].setAttribute('aria-pressed', port.mode == mode);
		});

		this.boost.setAttribute('aria-pressed', port.boost);
		this.plan.update(port.plan && { ...port.plan, cost: null }, currency); /* the outlook has the cost */
		this.alerts.show(port.status == 'error' && [ 'error', words.fault(port), words.advice(port) ], this.refusal && [ 'error', this.refusal ]);
	}
});

return baseclass.extend({ Card });
