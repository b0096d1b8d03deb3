'use strict';
'require baseclass';

const UNKNOWN = '–';
const CLOCK = { hour: '2-digit', minute: '2-digit' };

const numberFormats = {}; /* making one takes far longer than using it */

function quantity(value, unit, fewest, most = fewest) {
	if (value == null)
		return UNKNOWN;

	const rounded = +value.toFixed(most) || 0; /* never -0 */
	const format = numberFormats[`${fewest}-${most}`] ??= new Intl.NumberFormat(undefined, { minimumFractionDigits: fewest, maximumFractionDigits: most });

	return `${format.format(rounded)}\u00a0${unit}`;
}

const money = (amount, currency, most) => quantity(amount, currency ?? '', 2, most).trimEnd();
const kilo = (value) => value == null ? null : value / 1000;

/* A reading that is not known is shown as a dash, never as 0. */
return baseclass.extend({
	UNKNOWN,

	current: (amperes) => quantity(amperes, 'A', 0, 1),
	voltage: (volts) => quantity(volts, 'V', 0),
	power: (watts) => quantity(kilo(watts), 'kW', 1),
	energy: (wattHours) => quantity(kilo(wattHours), 'kWh', wattHours < 100000 ? 2 : 0),
	roundEnergy: (wattHours) => quantity(kilo(wattHours), 'kWh', 0, 1),
	temperature: (celsius) => quantity(celsius, '°C', 0),
	percent: (share) => quantity(share == null ? null : share * 100, '%', 0),
	axis: (value, unit) => quantity(kilo(value), unit, 0, 3),
	money: (amount, currency) => money(amount, currency, 2),
	price: (perKwh, currency) => money(perKwh, currency, 3),

	/* An energy that was worked out from the current, and not measured, is marked. */
	markedEnergy(wattHours, estimated) {
		return (estimated && wattHours ? '≈\u00a0' : '') + this.energy(wattHours);
	},

	duration(seconds) {
		if (seconds == null)
			return UNKNOWN;

		if (seconds < 60)
			return _('%d s').format(seconds);

		if (seconds < 3600)
			return _('%d min').format(seconds / 60);

		return _('%d h %d min').format(seconds / 3600, seconds % 3600 / 60);
	},

	clock: (unixTime) => new Date(unixTime * 1000).toLocaleTimeString(undefined, CLOCK),

	/* A time of the coming days. The day is named unless it is today. */
	soon(unixTime) {
		const date = new Date(unixTime * 1000), now = new Date();
		const day = date.toDateString() == now.toDateString() ? {}
			: Math.abs(date - now) < 6 * 86400000 ? { weekday: 'short' } : { month: 'short', day: 'numeric' };

		return date.toLocaleString(undefined, { ...day, ...CLOCK });
	},

	moment: (unixTime) => new Date(unixTime * 1000).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' })
});
