'use strict';
'require baseclass';
'require evsed.units as units';
'require evsed.widgets as widgets';

const DAYS = [
	[ 'mon', _('Mon') ], [ 'tue', _('Tue') ], [ 'wed', _('Wed') ], [ 'thu', _('Thu') ],
	[ 'fri', _('Fri') ], [ 'sat', _('Sat') ], [ 'sun', _('Sun') ]
];
const USUAL = { energy: 20000, by: '07:00', days: [] };

const clockTime = (unixTime) => new Date(unixTime * 1000).toTimeString().slice(0, 5);

function summary({ energy, by, days, deadline }) {
	const goal = _('Plan: %s by %s').format(units.roundEnergy(energy), deadline == null ? by : units.soon(deadline));
	const names = DAYS.filter(([ day ]) => days.includes(day)).map(([ , label ]) => label);

	return names.length == DAYS.length ? _('%s, every day').format(goal) : names.length ? _('%s, every %s').format(goal, names.join(', ')) : goal;
}

/* A port's charging plan: how far it is, and a form that sets and clears it. */
const Form = baseclass.extend({
	/* `send` calls a method for the port, and resolves to whether that succeeded. */
	__init__(send) {
		const set = (values) => send('set_plan', values).then((done) => done && this.close());

		this.title = E('summary', { 'click': () => this.node.open || this.fill() }, []);
		this.energy = E('input', { 'type': 'number', 'required': '', 'min': 0.1, 'max': 1000, 'step': 'any' }, []);
		this.by = E('input', { 'type': 'time', 'required': '' }, []);
		this.days = DAYS.map(([ value ]) => E('input', { 'type': 'checkbox', value }, []));
		this.clear = widgets.button(_('Clear the plan'), () => set({}));
		this.progress = E('p', { 'class': 'evsed-muted' }, []);
		this.alerts = new widgets.Alerts();

		const submit = (ev) => {
			const days = this.days.filter((box) => box.checked).map((box) => box.value);

			ev.preventDefault();
			set({ energy: Math.round(this.energy.value * 1000), by: this.by.value, ...days.length ? { days } : {} });
		};

		this.fields = E('fieldset', { 'class': 'evsed-stack' }, [
			E('div', { 'class': 'evsed-row' }, [ E('label', {}, [ this.energy, 'kWh' ]), E('label', {}, [ _('by'), this.by ]) ]),
			E('div', { 'class': 'evsed-row', 'role': 'group', 'aria-label': _('Repeat on') },
				DAYS.map(([ , label ], index) => E('label', {}, [ this.days[index], label ]))),
			E('p', { 'class': 'evsed-muted' }, [ _('With no day ticked, the plan holds once. The time is the station\'s own.') ]),
			E('div', { 'class': 'evsed-row' }, [ E('button', { 'class': 'cbi-button cbi-button-action' }, [ _('Set the plan') ]), this.clear ])
		]);

		this.node = E('details', {}, [ this.title, E('form', { submit }, [ this.fields ]) ]);
		this.status = E('div', { 'class': 'evsed-stack' }, [ this.progress, this.alerts.node ]);
	},

	close() {
		this.node.open = false;
		this.title.focus();
	},

	fill() {
		const { energy, by, days } = this.plan ?? USUAL;

		this.energy.value = energy / 1000;
		this.by.value = typeof by == 'string' ? by : clockTime(by);

		for (const box of this.days)
			box.checked = days.includes(box.value);
	},

	update(plan, currency) {
		this.plan = plan;
		this.clear.hidden = this.status.hidden = !plan;
		widgets.setText(this.title, plan ? summary(plan) : _('Ready by…'));

		widgets.setText(this.progress, !plan ? '' : [
			_('%s of the plan is charged.').format(units.energy(plan.delivered)),
			plan.cost != null && plan.delivered < plan.energy && _('The rest will cost about %s.').format(units.money(plan.cost, currency))
		].filter(Boolean).join(' '));

		this.alerts.show(plan?.feasible === false && [ 'warning', _('This plan cannot be met in time. Charging goes on past its deadline.') ]);
	}
});

return baseclass.extend({ Form });
