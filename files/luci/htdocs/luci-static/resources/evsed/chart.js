'use strict';
'require baseclass';
'require evsed.units as units';

const HEIGHT = 200;
const MARGIN = { top: 10, right: 8, bottom: 24, left: 58 };
const LABEL_WIDTH = 76; /* the least room for a label of the time axis */
const LANE_HEIGHT = 5;
const PORT_COLOURS = 4; /* as many as the styles have */

function svg(tag, attributes, ...children) {
	const element = document.createElementNS('http://www.w3.org/2000/svg', tag);

	for (const [ name, value ] of Object.entries(attributes))
		element.setAttribute(name, value);

	element.append(...children);
	return element;
}

/* Round values that enclose the range and 0, in at most about seven steps. */
function ticks(low, high) {
	const least = (high - low) / 7;
	const decade = 10 ** Math.floor(Math.log10(least));
	const step = [ 1, 2, 5, 10 ].map((factor) => factor * decade).find((size) => size >= least);
	const first = Math.floor(low / step);

	return Array.from({ length: Math.ceil(high / step) - first + 1 }, (unused, index) => (first + index) * step);
}

/* The frame of every chart. It is drawn in pixels, so that its text keeps its size on a phone. */
const Frame = baseclass.extend({
	__init__(description, redraw) {
		this.picture = svg('svg', { 'role': 'img', 'aria-label': description, 'width': '100%', 'height': HEIGHT });
		this.legend = E('ul', { 'class': 'evsed-legend' }, []);
		this.node = E('div', { 'class': 'evsed-chart' }, [ this.picture, this.legend ]);
		new ResizeObserver(redraw).observe(this.node);
	},

	/* Clears the picture and draws the value axis. It reaches at least `least`. Returns false while the chart is not on the page. */
	begin(values, labelOf, least = 1000) {
		const levels = ticks(values.reduce((a, b) => Math.min(a, b), 0), values.reduce((a, b) => Math.max(a, b), least));

		this.width = this.node.clientWidth - MARGIN.left - MARGIN.right;
		this.low = levels[0];
		this.high = levels.at(-1);

		if (this.width <= 0)
			return false;

		this.picture.replaceChildren(...levels.flatMap((level) => [
			svg('path', { 'class': level ? 'evsed-rule' : 'evsed-zero', 'd': `M${MARGIN.left},${Math.round(this.y(level)) + .5}h${this.width}` }),
			svg('text', { 'x': MARGIN.left - 8, 'y': this.y(level) + 4, 'text-anchor': 'end' }, labelOf(level))
		]));

		return true;
	},

	/* `share` is 0 at the left edge and 1 at the right. */
	x(share) {
		return +(MARGIN.left + share * this.width).toFixed(1);
	},

	y(value) {
		return +(MARGIN.top + (this.high - value) / (this.high - this.low) * (HEIGHT - MARGIN.top - MARGIN.bottom)).toFixed(1);
	},

	label(share, text) {
		const anchor = (1 - share) * this.width < LABEL_WIDTH / 4 ? 'end' : 'middle';

		this.picture.append(svg('text', { 'x': this.x(share), 'y': HEIGHT - 6, 'text-anchor': anchor }, text));
	},

	showLegend(series, valueOf) {
		this.legend.replaceChildren(...series.map((each) =>
			E('li', { 'class': each.colour }, [ each.name, ' ', E('strong', {}, [ valueOf(each) ]) ])));
	}
});

/* Power over the last minutes. A series is { key, name, colour, filled }, and a sample is { time, [key]: W }. */
const Lines = baseclass.extend({
	__init__(description) {
		this.frame = new Frame(description, () => this.draw());
		this.node = this.frame.node;
		this.show([], [], 1);
	},

	/* Two samples that are more than `gapSeconds` apart are not joined. */
	show(series, samples, gapSeconds) {
		Object.assign(this, { series, samples, gapSeconds });
		this.draw();
	},

	draw() {
		const { frame, series, samples } = this;

		if (!samples.length || !frame.begin(series.flatMap(({ key }) => samples.map((sample) => sample[key] ?? 0)), (watts) => units.axis(watts, 'kW')))
			return;

		const now = samples.at(-1).time;
		const minutes = Math.max(Math.ceil((now - samples[0].time) / 60), 1);
		const share = (time) => 1 - (now - time) / 60 / minutes;
		const step = Math.ceil(minutes * LABEL_WIDTH / frame.width);

		for (let ago = 0; ago <= minutes; ago += step)
			frame.label(1 - ago / minutes, ago ? _('%d min ago').format(ago) : _('now'));

		for (const { key, colour, filled } of series) {
			const group = svg('g', { 'class': colour, 'data-series': key });

			for (const run of this.runs(key)) {
				const points = run.map((sample) => `${frame.x(share(sample.time))},${frame.y(sample[key])}`).join('L');

				if (filled)
					group.append(svg('path', { 'class': 'evsed-area', 'd': `M${points}V${frame.y(0)}H${frame.x(share(run[0].time))}Z` }));

				group.append(svg('path', { 'class': 'evsed-line', 'd': `M${points}h0` }));
			}

			frame.picture.append(group);
		}

		frame.showLegend(series, ({ key }) => units.power(samples.at(-1)[key]));
	},

	/* The stretches in which a value was known. */
	runs(key) {
		const runs = [];
		let last = null;

		for (const sample of this.samples) {
			if (sample[key] != null) {
				if (last?.[key] == null || sample.time - last.time > this.gapSeconds)
					runs.push([]);

				runs.at(-1).push(sample);
			}

			last = sample;
		}

		return runs;
	}
});

/* Energy in stacked bars. A series is { key, name, colour }, and a bar is { label, [key]: Wh }. */
const Bars = baseclass.extend({
	__init__(description) {
		this.frame = new Frame(description, () => this.draw());
		this.node = this.frame.node;
		this.show([], []);
	},

	show(series, bars) {
		Object.assign(this, { series, bars });
		this.draw();
	},

	draw() {
		const { frame, series, bars } = this;
		const total = (bar) => series.reduce((sum, { key }) => sum + (bar[key] ?? 0), 0);

		if (!bars.length || !frame.begin(bars.map(total), (wattHours) => units.axis(wattHours, 'kWh')))
			return;

		const width = Math.min(frame.width / bars.length * .72, 48);
		const step = Math.ceil(bars.length * LABEL_WIDTH / frame.width);

		bars.forEach((bar, index) => {
			const share = (index + .5) / bars.length;
			const group = svg('g', { 'class': 'evsed-bar' }, svg('title', {}, `${bar.label}: ${units.energy(total(bar))}`));
			let base = 0;

			for (const { key, colour } of series.filter(({ key }) => bar[key])) {
				const top = frame.y(base + bar[key]);

				group.append(svg('rect', { 'class': colour, 'x': frame.x(share) - width / 2, 'y': top, width, 'height': frame.y(base) - top }));
				base += bar[key];
			}

			frame.picture.append(group);

			if ((bars.length - 1 - index) % step == 0)
				frame.label(share, bar.label);
		});

		frame.showLegend(series, ({ key }) => units.energy(bars.reduce((sum, bar) => sum + (bar[key] ?? 0), 0)));
	}
});

/* Prices over time, each a { start, end, price }, behind plans, each a { name, colour, periods } of { start, end }. */
const Steps = baseclass.extend({
	__init__(description) {
		this.frame = new Frame(description, () => this.draw());
		this.node = this.frame.node;
		this.show([], []);
	},

	show(prices, plans) {
		Object.assign(this, { prices, plans });
		this.draw();
	},

	draw() {
		const { frame, prices, plans } = this;
		const spans = [ ...prices, ...plans.flatMap((plan) => plan.periods) ];

		if (!spans.length || !frame.begin(prices.map(({ price }) => price), (price) => units.price(price), 0.01))
			return;

		const first = Math.min(...spans.map(({ start }) => start)), last = Math.max(...spans.map(({ end }) => end));
		const share = (time) => (time - first) / (last - first);
		const span = ({ start, end }) => ({ 'x': frame.x(share(start)), 'width': frame.x(share(end)) - frame.x(share(start)) });
		const text = ({ start, end }) => `${units.soon(start)}–${units.clock(end)}`;

		for (const slot of prices)
			frame.picture.append(svg('rect', {
				'class': 'evsed-price', ...span(slot), 'y': frame.y(Math.max(slot.price, 0)), 'height': Math.abs(frame.y(slot.price) - frame.y(0))
			}, svg('title', {}, `${text(slot)}: ${units.price(slot.price)}`)));

		/* Each plan tints its hours, and has a lane of its own at the top, since several may share an hour. */
		plans.forEach(({ colour, periods }, lane) => frame.picture.append(...periods.map((period) => svg('g', { 'class': `evsed-planned ${colour}` },
			svg('rect', { 'class': 'evsed-area', ...span(period), 'y': MARGIN.top, 'height': frame.y(frame.low) - MARGIN.top }),
			svg('rect', { ...span(period), 'y': MARGIN.top + lane * LANE_HEIGHT, 'height': LANE_HEIGHT - 1 })))));

		this.labelHours(first, last, share);
		frame.showLegend(plans, ({ periods }) => periods.map(text).join('; '));
	},

	labelHours(first, last, share) {
		const every = [ 1, 2, 3, 6, 12 ].find((hours) => hours * 3600 / (last - first) * this.frame.width >= LABEL_WIDTH * .7) ?? 24;
		const hour = new Date(first * 1000);

		for (let time = hour.setMinutes(0, 0, 0) / 1000; time <= last; time += 3600) {
			const date = new Date(time * 1000);

			if (time >= first && date.getHours() % every == 0)
				this.frame.label(share(time), date.getHours() ? units.clock(time) : date.toLocaleDateString(undefined, { weekday: 'short' }));
		}
	}
});

return baseclass.extend({
	Lines,
	Bars,
	Steps,

	portColour: (number, ports) => `evsed-port${ports > PORT_COLOURS ? 0 : number - 1}`,

	/* A series for each port, or one for all where there are too many to tell apart. `of` finds a port's key. */
	portSeries(numbers, nameOf) {
		if (numbers.length > PORT_COLOURS)
			return { of: () => 'ports', series: [ { key: 'ports', name: _('All ports'), colour: 'evsed-port0', filled: true } ] };

		return {
			of: (number) => `port${number}`,
			series: numbers.map((number, index) =>
				({ key: `port${number}`, name: nameOf(number), colour: `evsed-port${index}`, filled: true }))
		};
	}
});
