'use strict';
'require baseclass';
'require evsed.api as api';
'require evsed.widgets as widgets';
'require evsed.plan as plan';
'require evsed.units as units';
'require evsed.words as words';

const { MODE, MODES } = words;
/* Each arrow key is a change. A Prism should get few setpoints, so only the last of a run is sent. */
const SLIDER_DELAY_MS = 300;

const PLAN_REASONS = [ 'awaiting_plan', 'plan_charging', 'plan_late', 'plan_done' ];

const FACTS = [
	[ _('Current'), (port) => port.phases > 1 ? `${port.phases} × ${units.current(port.current_now)}` : units.current(port.current_now) ],
	[ _('This session'), (port) => port.connected ? units.markedEnergy(port.energy_session, port.energy_estimated) : units.UNKNOWN ],
	[ _('Session time'), (port) => port.connected ? units.duration(port.session_time) : units.UNKNOWN ],
	[ _('Voltage'), (port) => units.voltage(port.measures_voltage ? port.voltage_now : null) ],
	[ _('Temperature'), (port) => port.temperatures.filter((each) => each != null).map(units.temperature).join(', ') || units.UNKNOWN ],
	[ _('Total'), (port) => units.markedEnergy(port.energy_total, port.energy_estimated) ]
];

/* These are shown only while they are known, since most stations have no tariff or no solar roof. */
const EXTRAS = [
	[ _('Cost'), (port, currency) => port.session_cost != null && units.money(port.session_cost, currency) ],
	[ _('Solar share'), (port) => port.session_solar_energy != null && port.energy_session > 0 && units.percent(Math.min(port.session_solar_energy / port.energy_session, 1)) ],
	[ _('Switched to'), (port) => port.phases_switched != null && (port.phases_switched == 1 ? _('One phase') : _('Three phases')) ]
];

/* Why each control is ruled out, or null. */
function obstacles(port, rights) {
	const login = (method) => rights[method] ? null : _('This login may not control charging.');
	const board = port.can_pause ? null : _('This board cannot pause, so it cannot be stopped from here either.');
	const owner = words.hasBackEnd(port) && !port.authorised ? _('Only %s can start a session on this port.').format(words.section(port.owner)) : null;
	const range = port.current_limit > port.min_current ? null : _('The installer\'s limit allows no more than %s.').format(units.current(port.current_limit));

	return {
		slider: login('set_current') ?? range,
		mode: login('set_mode'),
		start: login('start') ?? owner,
		pause: login('set_mode') ?? board,
		stop: login('stop') ?? board,
		boost: login('boost'),
		planFields: login('set_plan'),
		target: login('set_target') ?? board
	};
}

/* A plan uses the schedule's limit too, but only Boost overrides a plan. */
const followsSchedule = (port) => port.limits.schedule != null && !PLAN_REASONS.includes(port.reason);

/* One port. Its nodes are made once and then changed, so that a refresh never takes the focus or a drag away. */
const Card = baseclass.extend({
	/* `refresh` fetches the status again, and hands it to `update`. */
	__init__(number, rights, refresh) {
		Object.assign(this, { number, rights, refresh, resumedMode: MODE.normal });

		this.name = E('strong', {}, []);
		this.model = E('span', { 'class': 'evsed-muted' }, []);
		this.state = E('span', { 'class': 'evsed-state' }, []);
		this.power = E('div', { 'class': 'evsed-power' }, []);
		this.why = E('p', { 'class': 'evsed-why' }, []);
		this.facts = FACTS.map(() => E('span', {}, []));
		this.extras = EXTRAS.map(() => E('span', {}, []));
		this.plan = new plan.Form((method, values) => this.send(method, values));
		this.planFields = this.plan.fields;
		this.fault = new widgets.Alerts();
		this.warnings = new widgets.Alerts();
		this.refusal = new widgets.Alerts();
		this.reasons = E('p', { 'class': 'evsed-muted', 'id': `evsed-reasons-${number}` }, []);

		this.node = widgets.card(_('Port %d').format(number), [
			E('div', {}, [ this.power, this.why ]),
			this.fault.node,
			widgets.facts([ ...FACTS, ...EXTRAS ].map(([ label ], index) => [ label, [ ...this.facts, ...this.extras ][index] ])),
			E('div', { 'class': 'evsed-controls' }, [ this.renderSlider(), this.renderButtons(), this.plan.node, this.plan.progress, this.renderTarget(), this.reasons ]),
			this.refusal.node,
			this.warnings.node
		], [ this.name, this.model, this.state ]);
	},

	renderSlider() {
		const id = `evsed-current-${this.number}`;

		this.sliderText = E('output', { 'for': id, 'aria-live': 'off' }, []);
		this.slider = E('input', {
			id, 'type': 'range', 'step': 1,
			'input': () => this.moveSlider(),
			'change': () => this.releaseSlider(),
			/* A drag that ends where it began is no change. */
			'pointerup': () => this.sliderMove && this.releaseSlider()
		}, []);

		return E('div', { 'class': 'evsed-slider' }, [ E('label', { 'for': id }, [ _('Maximum current') ]), this.sliderText, this.slider ]);
	},

	renderButtons() {
		const button = (label, action, style) => widgets.button(label, (ev) => ev.target.getAttribute('aria-disabled') == 'true' || action(), style);

		this.start = button(_('Start'), () => this.send('start'), 'action');
		this.pause = button(_('Pause'), () => this.send('set_mode', { mode: this.port.mode == MODE.pause ? this.resumedMode : MODE.pause }));
		this.stop = button(_('Stop'), () => this.send('stop'));
		this.boost = button(_('Boost'), () => this.send('boost', { on: !this.port.boost }));
		this.mode = widgets.select(MODES, { 'change': () => this.send('set_mode', { mode: +this.mode.value }) });

		return E('div', { 'class': 'evsed-row' }, [
			this.start, this.pause, this.stop, this.boost, E('label', { 'class': 'evsed-end' }, [ _('Mode'), this.mode ])
		]);
	},

	renderTarget() {
		const field = (max, step) => E('input', { 'type': 'number', 'min': 0, max, step }, []);

		this.targetText = E('summary', {}, []);
		this.targetEnergy = field(1000, 'any');
		this.targetMinutes = field(43200, 1);
		this.target = E('button', { 'class': 'cbi-button cbi-button-neutral' }, [ _('Set') ]);

		const submit = (ev) => {
			ev.preventDefault();
			this.send('set_target', { energy: Math.round(this.targetEnergy.value * 1000), duration: this.targetMinutes.value * 60 });
		};

		const fill = () => {
			this.targetEnergy.value = this.port.target_energy / 1000 || '';
			this.targetMinutes.value = Math.round(this.port.target_duration / 60) || '';
		};

		this.targetText.addEventListener('click', fill);

		return E('details', {}, [ this.targetText, E('form', { 'class': 'evsed-row', submit }, [
			E('label', {}, [ this.targetEnergy, 'kWh' ]),
			E('label', {}, [ this.targetMinutes, _('minutes') ]),
			this.target
		]) ]);
	},

	/* The slider's last step can lie above a limit such as 15.9 A, which the daemon then caps. */
	sliderCurrent() {
		return Math.min(+this.slider.value, this.port.current_limit);
	},

	showCurrent(amperes) {
		widgets.setText(this.sliderText, units.current(amperes));
		this.slider.setAttribute('aria-valuetext', units.current(amperes));
	},

	moveSlider() {
		window.clearTimeout(this.sliderTimer);
		this.sliderMove = {};
		this.showCurrent(this.sliderCurrent());
	},

	releaseSlider() {
		const move = this.sliderMove;

		window.clearTimeout(this.sliderTimer);
		this.sliderTimer = window.setTimeout(async () => {
			await this.send('set_current', { current_max: this.sliderCurrent() });

			if (this.sliderMove == move) {
				this.sliderMove = null;
				this.updateControls();
			}
		}, SLIDER_DELAY_MS);
	},

	/* Resolves to whether the daemon took the command. */
	async send(method, values) {
		this.refusal.show();

		const reply = await api.call(method, { port: this.number, ...values }).catch((error) => error);

		this.refusal.show(reply instanceof Error && [ 'error', reply.message ]);
		await this.refresh();

		return !(reply instanceof Error);
	},

	update(port, currency) {
		this.port = port;
		this.state.dataset.state = port.status;
		this.name.hidden = !port.name;
		widgets.setText(this.name, port.name ?? '');
		widgets.setText(this.model, port.model);
		widgets.setText(this.state, words.state(port));
		widgets.setText(this.power, units.power(port.power_now));
		widgets.setText(this.why, words.why(port));
		FACTS.forEach(([ , show ], index) => widgets.setText(this.facts[index], show(port)));

		EXTRAS.forEach(([ , show ], index) => {
			const text = port.connected && show(port, currency);

			this.extras[index].closest('div').hidden = !text;
			widgets.setText(this.extras[index], text || '');
		});

		this.plan.update(port.plan, currency);
		this.fault.show(port.error != 0 && [ port.status == 'error' ? 'error' : 'warning', words.fault(port), words.advice(port) ]);
		this.warnings.show(...widgets.warnings(port));

		this.updateControls();
	},

	updateControls() {
		const { port } = this;
		const ruledOut = obstacles(port, this.rights);
		const targets = [ port.target_energy && units.energy(port.target_energy), port.target_duration && units.duration(port.target_duration) ].filter(Boolean);

		for (const [ name, reason ] of Object.entries(ruledOut)) {
			this[name].disabled = reason != null;
			this[name].title = reason ?? '';
			this[name].setAttribute('aria-describedby', reason ? this.reasons.id : '');
		}

		widgets.setText(this.reasons, [ ...new Set(Object.values(ruledOut)) ].filter(Boolean).join(' '));
		this.targetEnergy.disabled = this.targetMinutes.disabled = this.target.disabled;
		widgets.setText(this.targetText, targets.length == 2 ? _('Stops after %s or %s').format(...targets)
			: targets.length ? _('Stops after %s').format(...targets) : _('Stop after…'));

		/* A button with nothing to do only looks disabled, or pressing it would drop the keyboard's focus. */
		this.start.setAttribute('aria-disabled', port.authorised && (port.started_by_hand || !followsSchedule(port)));
		this.stop.setAttribute('aria-disabled', !port.authorised || (port.owner == 'nobody' && !port.connected));
		this.boost.setAttribute('aria-disabled', !port.connected);
		this.boost.setAttribute('aria-pressed', port.boost);
		this.boost.title ||= _('Full power until the car leaves, whatever the mode, the schedule and the plan.');

		if (port.mode != MODE.pause)
			this.resumedMode = port.mode;

		widgets.setText(this.pause, port.mode == MODE.pause ? _('Resume') : _('Pause'));

		for (const option of this.mode.options)
			option.toggleAttribute('disabled', !port.modes.includes(+option.value));

		if (this.mode.value != port.mode)
			this.mode.value = port.mode;

		if (!this.sliderMove) {
			this.slider.min = Math.ceil(Math.min(port.min_current, port.current_limit));
			this.slider.max = Math.ceil(port.current_limit);
			this.slider.value = port.current_max == port.current_limit ? this.slider.max : port.current_max;
			this.showCurrent(port.current_max);
		}
	}
});

return baseclass.extend({ Card });
