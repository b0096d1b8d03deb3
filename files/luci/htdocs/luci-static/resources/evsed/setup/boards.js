'use strict';
'require baseclass';
'require fs';
'require uci';
'require evsed.fields as fields';
'require evsed.generated.station as generated';
'require evsed.setup.settings as settings';
'require evsed.widgets as widgets';

/* These commands run outside the service, which does not start until it has a board. */
async function run(...words) {
	const { code, stdout, stderr } = await fs.exec('/usr/bin/evsed', words);

	if (code != 0)
		throw new Error(stderr || _('The command failed.'));

	return JSON.parse(stdout);
}

/* Finds the controller boards, and makes each a port. */
const Step = baseclass.extend({
	__init__() {
		this.ports = E('ol', { 'class': 'evsed-setup-list' }, []);
		this.devices = E('ul', { 'class': 'evsed-setup-list' }, []);
		this.alerts = new widgets.Alerts();
		this.form = new settings.Form(settings.describe(generated, 'controller'), [ 'driver', 'device', 'host', 'address' ], 'driver', _('Add as a port'), (values) => this.add(values));
		this.form.fill({});
		this.node = widgets.card(_('1. Boards'), [
			this.ports,
			E('p', {}, [ _('A probe finds out which board is on a serial device. It only reads.') ]),
			this.devices, this.alerts.node, this.form.node
		], [ E('span', { 'class': 'evsed-end' }, [ widgets.button(_('Look for devices'), () => this.list()) ]) ]);

		this.showPorts();
		this.list();
	},

	showPorts() {
		const { choices } = this.form.section.options.find(({ name }) => name == 'driver');
		const title = (driver) => choices.find(([ value ]) => value == driver)?.[1] ?? driver;

		this.ports.replaceChildren(...fields.portSections().map((section, index) => E('li', {}, [
			E('strong', {}, [ _('Port %d').format(index + 1) ]),
			[ section.name, title(section.driver), section.device ?? section.host ].filter(Boolean).join(', ')
		])));
	},

	async list() {
		try {
			const { devices } = await run('devices');

			this.devices.replaceChildren(...devices.map((device) => this.renderDevice(device)));
			this.alerts.show(!devices.length && [ 'warning', _('There is no serial device.'), _('A USB adapter needs its kernel module, such as kmod-usb-serial-ftdi.') ]);
		}
		catch (error) {
			this.alerts.show([ 'error', _('The serial devices could not be listed.'), error.message ]);
		}
	},

	renderDevice(device) {
		const probe = widgets.button(_('Probe'), () => this.probe(device));

		probe.setAttribute('aria-label', _('Probe %s').format(device.path));

		return E('li', {}, [
			E('code', {}, [ device.path ]), device.description ?? '',
			E('span', { 'class': 'evsed-end' }, [ device.busy ? _('In use') : probe ])
		]);
	},

	async probe(device) {
		this.alerts.show([ 'muted', _('Asking %s…').format(device.path) ]);

		try {
			const found = await run('probe', device.path);

			this.form.fill({ driver: found.driver, device: device.device });
			this.alerts.show(found.driver
				? [ 'success', _('Found: %s, firmware %s.').format(found.model, found.firmware) ]
				: [ 'warning', _('No known board answers.'), found.problem ]);
		}
		catch (error) {
			this.alerts.show([ 'error', error.message ]);
		}
	},

	async add(values) {
		if (!await settings.apply(this.form.alerts, () => this.form.write(uci.add(fields.CONFIG, 'controller'), values)))
			return;

		this.form.fill({});
		this.showPorts();
		await this.list();
	}
});

return baseclass.extend({ Step });
