'use strict';
'require baseclass';
'require evsed.chart as chart';
'require evsed.widgets as widgets';
'require evsed.words as words';

const KEPT_S = 15 * 60;
const GAP_S = 15;
const STORAGE_KEY = 'evsed-power';

/*
 * The daemon keeps no readings, to spare its memory and flash. So the browser's tab collects them, and keeps
 * them across a visit to another page where it has a storage.
 */
function restore() {
	try {
		return [ ...JSON.parse(window.sessionStorage.getItem(STORAGE_KEY)) ];
	}
	catch {
		return [];
	}
}

const Chart = baseclass.extend({
	__init__() {
		this.samples = restore();
		this.lines = new chart.Lines(_('Power over the last minutes'));
		this.node = widgets.card(_('Power'), [ this.lines.node ]);
		window.addEventListener('pagehide', () => window.sessionStorage?.setItem(STORAGE_KEY, JSON.stringify(this.samples)));
	},

	update({ ports, grid }) {
		const { series, of } = chart.portSeries(ports.map((port) => port.port), (number) => words.portName(ports[number - 1]));
		const sample = { time: Date.now() / 1000, sun: grid.solar, grid: grid.power, battery: grid.battery };

		for (const port of ports.filter((port) => port.power_now != null))
			sample[of(port.port)] = (sample[of(port.port)] ?? 0) + port.power_now;

		/* Without a meter on the roof, the sun shows in what would be exported if no car charged. */
		if (grid.solar == null && grid.power != null)
			sample.surplus = Math.max(ports.reduce((sum, port) => sum + port.power_now, 0) - grid.power - (grid.battery ?? 0), 0);

		this.samples = [ ...this.samples.filter(({ time }) => time < sample.time && time > sample.time - KEPT_S), sample ];

		const house = [
			{ key: 'sun', name: _('Solar'), colour: 'evsed-sun', filled: true },
			{ key: 'surplus', name: _('Surplus'), colour: 'evsed-sun', filled: true },
			{ key: 'grid', name: _('Grid'), colour: 'evsed-grid' },
			{ key: 'battery', name: _('From the house battery'), colour: 'evsed-battery' }
		];

		this.lines.show([ ...house.filter(({ key }) => this.samples.some((each) => each[key] != null)), ...series ], this.samples, GAP_S);
	}
});

return baseclass.extend({ Chart });
