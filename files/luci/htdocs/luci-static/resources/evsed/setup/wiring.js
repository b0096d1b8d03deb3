'use strict';
'require baseclass';
'require uci';
'require evsed.api as api';
'require evsed.fields as fields';
'require evsed.generated.texts as texts';
'require evsed.setup.settings as settings';
'require evsed.widgets as widgets';

const TONES = { running: 'muted', correct: 'success', all_phases: 'success' };

function sentence(test) {
	return texts.wiringOutcomes[test.outcome]?.replace(/\{(\w+)\}/g, (mark, name) => test[name].join(', ')) ?? test.text;
}

function setWiring(entry) {
	const site = settings.site();
	const entries = [ site.wiring ?? [] ].flat().flatMap((line) => line.split(/[\s,]+/)).filter(Boolean);

	uci.set(fields.CONFIG, site['.name'], 'wiring', [ ...entries.filter((other) => parseInt(other) != parseInt(entry)), entry ]);
}

function invert(meter) {
	uci.set(fields.CONFIG, meter, 'invert', fields.isOn(uci.get(fields.CONFIG, meter, 'invert')) ? null : '1');
}

/* Runs the wiring test, and offers the settings that it finds. */
const Step = baseclass.extend({
	__init__(refresh) {
		this.refresh = refresh;
		this.port = widgets.select([], { 'aria-label': _('Port', 'evsed') });
		this.button = widgets.button('', () => this.send(this.running ? { cancel: true } : { port: +this.port.value }), 'action');
		this.progress = E('progress', { 'max': 1, 'aria-label': _('Wiring test') }, []);
		this.result = new widgets.Alerts();
		this.alerts = new widgets.Alerts();
		this.changes = E('ul', { 'class': 'evsed-setup-list' }, []);
		this.offer = E('div', { 'class': 'evsed-stack' }, [
			this.changes, E('div', { 'class': 'right' }, [ widgets.button(_('Apply these settings'), () => this.accept(), 'action') ])
		]);
		this.node = widgets.card(_('5. Wiring test'), [
			E('p', {}, [ _('Charge one car, on one phase if it can. The test lowers its current twice, and sees which phase of the meter follows. It takes about two minutes.') ]),
			E('div', { 'class': 'evsed-row' }, [ this.port, this.button, this.progress ]),
			this.result.node, this.offer, this.alerts.node
		]);
	},

	async send(values) {
		this.alerts.show();
		await api.call('wiring_test', values).catch((error) => this.alerts.show([ 'error', error.message ]));
		await this.refresh();
	},

	/* Each is [ its description, a function that makes it ]. */
	changesFor(test) {
		return [
			test?.wiring && settings.site() && [ _('Wiring: %s').format(test.wiring), () => setWiring(test.wiring) ],
			test?.invert && uci.get(fields.CONFIG, test.meter || '-') && [ _('Flip the sign of the meter %s').format(test.meter), () => invert(test.meter) ]
		].filter(Boolean);
	},

	/* The result stands until the service has restarted, and the sign must not be flipped twice. */
	async accept() {
		const changes = this.changesFor(this.test);

		this.accepted = this.offer.hidden = true;
		this.button.focus();
		this.accepted = await settings.apply(this.alerts, () => changes.forEach(([ , make ]) => make()));
	},

	update(status, test) {
		const ports = status?.ports ?? [];
		const changes = this.changesFor(test);

		if (status && this.port.options.length != ports.length)
			this.port.replaceChildren(...ports.map(({ port }) => E('option', { 'value': port }, [ _('Port %d').format(port) ])));

		this.test = test;
		this.running = test?.state == 'running';
		this.accepted &&= !this.running;
		this.button.disabled = this.port.disabled = !test;
		this.progress.hidden = !this.running;
		this.progress.value = test?.progress ?? 0;
		this.offer.hidden = this.accepted || !changes.length;
		this.changes.replaceChildren(...changes.map(([ text ]) => E('li', {}, [ text ])));
		widgets.setText(this.button, this.running ? _('Cancel') : _('Start the test'));

		this.result.show(test && test.state != 'idle' && [ TONES[test.outcome] ?? 'warning', sentence(test) ],
			test?.wiring && !settings.site() && [ 'warning', _('Set the main fuse first, and repeat the test.') ],
			test?.invert && !test.meter && [ 'warning', _('Flip the sign where the readings come from.') ]);
	}
});

return baseclass.extend({ Step });
