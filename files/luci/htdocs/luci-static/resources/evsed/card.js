'use strict';
'require baseclass';
'require evsed.api as api';
'require evsed.parts as parts';
'require evsed.units as units';
'require evsed.words as words';

const { MODE } = words;
const MIN_CURRENT_A = 6;
/* Each arrow key is a change. A Prism should get few setpoints, so only the last of a run is sent. */
const SLIDER_DELAY_MS = 300;

const FACTS = [
	[ _('Current'), (port) => port.phases > 1 ? `${port.phases} × ${units.current(port.current_now)}` : units.current(port.current_now) ],
	[ _('This session'), (port) => port.connected ? estimate(port, port.energy_session) : units.UNKNOWN ],
	[ _('Session time'), (port) => port.connected ? units.duration(port.session_time) : units.UNKNOWN ],
	[ _('Voltage'), (port) => units.voltage(port.measures_voltage ? port.voltage_now : null) ],
	[ _('Temperature'), (port) => port.temperatures.filter((each) => each != null).map(units.temperature).join(', ') || units.UNKNOWN ],
	[ _('Total'), (port) => estimate(port, port.energy_total) ]
];

function estimate(port, wattHours) {
	return (port.energy_estimated && wattHours ? '≈\u00a0' : '') + units.energy(wattHours);
}

/* Why each control is ruled out, or null. */
function obstacles(port, rights) {
	const login = (method) => rights[method] ? null : _('This login may not control charging.');
	const board = port.can_pause ? null : _('This board cannot pause, so it cannot be stopped from here either.');
	const owner = words.hasBridge(port) && !port.authorised ? _('Only %s can start a session on this port.').format(words.bridge(port.owner)) : null;
	const range = port.current_limit > MIN_CURRENT_A ? null : _('The installer\'s limit allows no more than 6 A.');

	return {
		slider: login('set_current') ?? range,
		mode: login('set_mode'),
		start: login('start') ?? owner,
		pause: login('set_mode') ?? board,
		stop: login('stop') ?? board,
		target: login('set_target') ?? board
	};
}

/* One port. Its nodes are made once and then changed, so that a refresh never takes the focus or a drag away. */
const Card = baseclass.extend({
	/* `refresh` fetches the status again, and hands it to `update`. */
	__init__(number, rights, refresh) {
		Object.assign(this, { number, rights, refresh, resumedMode: MODE.normal });

		this.model = E('span', { 'class': 'evsed-muted' }, []);
		this.state = E('span', { 'class': 'evsed-state' }, []);
		this.power = E('div', { 'class': 'evsed-power' }, []);
		this.why = E('p', { 'class': 'evsed-why' }, []);
		this.facts = FACTS.map(() => E('span', {}, []));
		this.fault = new parts.Notes();
		this.warnings = new parts.Notes();
		this.refusal = new parts.Notes();
		this.reasons = E('p', { 'class': 'evsed-muted', 'id': `evsed-reasons-${number}` }, []);

		this.node = parts.card(_('Port %d').format(number), [
			E('div', {}, [ this.power, this.why ]),
			this.fault.node,
			parts.facts(FACTS.map(([ label ], index) => [ label, this.facts[index] ])),
			E('div', { 'class': 'evsed-controls' }, [ this.renderSlider(), this.renderButtons(), this.renderTarget(), this.reasons ]),
			this.refusal.node,
			this.warnings.node
		], [ this.model, this.state ]);
	},

	renderSlider() {
		const id = `evsed-current-${this.number}`;

		this.sliderText = E('output', { 'for': id, 'aria-live': 'off' }, []);
		this.slider = E('input', {
			id, 'type': 'range', 'min': MIN_CURRENT_A, 'step': 1,
			'input': () => this.moveSlider(),
			'change': () => this.releaseSlider(),
			/* A drag that ends where it began is no change. */
			'pointerup': () => this.sliderMove && this.releaseSlider()
		}, []);

		return E('div', { 'class': 'evsed-slider' }, [ E('label', { 'for': id }, [ _('Maximum current') ]), this.sliderText, this.slider ]);
	},

	renderButtons() {
		const button = (label, action, style) => parts.button(label, (ev) => ev.target.getAttribute('aria-disabled') == 'true' || action(), style);

		this.start = button(_('Start'), () => this.send('start'), 'action');
		this.pause = button(_('Pause'), () => this.send('set_mode', { mode: this.port.mode == MODE.pause ? this.resumedMode : MODE.pause }));
		this.stop = button(_('Stop'), () => this.send('stop'));
		this.mode = parts.select([ [ MODE.normal, _('Normal') ], [ MODE.solar, _('Solar') ], [ MODE.pause, _('Paused') ] ],
			{ 'change': () => this.send('set_mode', { mode: +this.mode.value }) });

		return E('div', { 'class': 'evsed-row' }, [
			this.start, this.pause, this.stop, E('label', { 'class': 'evsed-end' }, [ _('Mode'), this.mode ])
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
		parts.setText(this.sliderText, units.current(amperes));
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

	async send(method, values) {
		this.refusal.show();
		await api.call(method, { port: this.number, ...values }).catch((error) => this.refusal.show([ 'error', error.message ]));
		await this.refresh();
	},

	update(port, grid) {
		this.port = port;
		this.state.dataset.state = port.status;
		parts.setText(this.model, port.model);
		parts.setText(this.state, words.state(port));
		parts.setText(this.power, units.power(port.power_now));
		parts.setText(this.why, words.why(port, grid));
		FACTS.forEach(([ , show ], index) => parts.setText(this.facts[index], show(port)));

		this.fault.show(port.error != 0 && [ port.status == 'error' ? 'error' : 'warning', words.fault(port) ]);
		this.warnings.show(...port.warnings.map((text) => [ 'warning', text ]));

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

		parts.setText(this.reasons, [ ...new Set(Object.values(ruledOut)) ].filter(Boolean).join(' '));
		this.targetEnergy.disabled = this.targetMinutes.disabled = this.target.disabled;
		parts.setText(this.targetText, targets.length == 2 ? _('Stops after %s or %s').format(...targets)
			: targets.length ? _('Stops after %s').format(...targets) : _('Stop after…'));

		/* A button with nothing to do only looks disabled, or pressing it would drop the keyboard's focus. */
		this.start.setAttribute('aria-disabled', port.authorised && (port.started_by_hand || port.limits.schedule == null));
		this.stop.setAttribute('aria-disabled', !port.authorised || (port.owner == 'nobody' && !port.connected));

		if (port.mode != MODE.pause)
			this.resumedMode = port.mode;

		parts.setText(this.pause, port.mode == MODE.pause ? _('Resume') : _('Pause'));

		for (const option of this.mode.options)
			option.toggleAttribute('disabled', !port.modes.includes(+option.value));

		if (this.mode.value != port.mode)
			this.mode.value = port.mode;

		if (!this.sliderMove) {
			this.slider.max = Math.ceil(port.current_limit);
			this.slider.value = port.current_max == port.current_limit ? this.slider.max : port.current_max;
			this.showCurrent(port.current_max);
		}
	}
});

return baseclass.extend({ Card });
